package systems_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	"github.com/chaos/chaos/internal/testenv"
	"github.com/chaos/chaos/results"
)

var _ = Describe("etcd's clients, while one member after another is cut off,", Label("etcd", "clients"), SpecPriority(1), func() {
	BeforeEach(func() { testenv.Program(GinkgoT(), "etcd") })

	It("see a linearizable history", func(ctx SpecContext) {
		history := etcdHistory(ctx, false)
		for _, key := range append([]string{etcdProbeKey}, etcdKeys...) {
			Expect(checkRegister(history, key)).To(Equal(porcupine.Ok), "the history of the key %q", key)
		}
	})

	It("are caught reading stale values if they ask for serializable reads", func(ctx SpecContext) {
		Expect(checkRegister(etcdHistory(ctx, true), etcdProbeKey)).To(Equal(porcupine.Illegal))
	})
})

// etcdKeys are what the busy clients fight over. Only the probes use etcdProbeKey.
var etcdKeys = []string{"a", "b"}

const etcdProbeKey = "probe"

// etcdHistory cuts off the leader and then a follower, under a load of reads, writes and compare-and-swaps.
func etcdHistory(ctx context.Context, serializable bool) []results.Operation {
	system, err := faultrc.LoadSystem("../../examples/etcd/system.yaml")
	Expect(err).NotTo(HaveOccurred())
	x := faultrc.New()
	x.Nodes, x.System = 3, system
	cluster := harness.StartTest(ctx, GinkgoT(), x)

	clients := 0
	connect := func(from, member int) *etcdClient {
		clients++
		web := &http.Client{Transport: &http.Transport{DialContext: cluster.Dialer(from)}, Timeout: time.Second}
		DeferCleanup(web.CloseIdleConnections)
		return &etcdClient{cluster: cluster, web: web, id: clients, from: from, member: member, serializable: serializable}
	}
	load, stop := context.WithCancel(ctx)
	var busy sync.WaitGroup
	defer busy.Wait()
	defer stop()
	for node := range 2 * x.Nodes {
		client := connect(node%x.Nodes, node%x.Nodes)
		busy.Go(func() { client.work(load) })
	}

	for _, role := range []int{faultrc.Coordinator, faultrc.Assistant} {
		// A swap takes a write and a read before it, so all three are at work when the cut comes.
		Eventually(cluster.Operations, "30s").Should(ContainElement(And(
			HaveField("Name", "cas"), HaveField("Outcome", results.OutcomeOK), HaveField("Start", BeNumerically(">", cluster.Now())),
		)))
		var cut *harness.Injection
		Eventually(func() (err error) { // A role has no holder during an election.
			cut, err = cluster.Inject(ctx, faultrc.Drop(faultrc.Node(role)))
			return err
		}, "30s").Should(Succeed())
		// No link fault touches Outside, so these two reach both sides of the cut.
		isolated := cut.Event().Subject
		majority, minority := connect(harness.Outside, (isolated+1)%x.Nodes), connect(harness.Outside, isolated)

		// The isolated member cannot have a write that began after the cut, so
		// whatever it answers once that write is acknowledged is stale.
		Eventually(majority.put, "30s").WithContext(ctx).WithArguments(etcdProbeKey).Should(Succeed())
		read := func() error { _, err := minority.get(ctx, etcdProbeKey); return err }
		if serializable {
			Eventually(read, "30s").Should(Succeed())
		} else {
			Expect(read()).NotTo(Succeed(), "an isolated member must not answer a linearizable read")
		}

		Expect(cut.Heal(ctx)).To(Succeed())
		Eventually(minority.put, "30s").WithContext(ctx).WithArguments(etcdProbeKey).Should(Succeed())
	}
	stop()
	busy.Wait()

	history := cluster.Operations()
	outage := results.LongestOutage(slices.DeleteFunc(slices.Clone(history), func(op results.Operation) bool { return op.Name == "get" }))
	AddReportEntry("etcd", fmt.Sprintf("%d operations; no write succeeded for %v from %v", len(history), outage.Length(), outage.From))
	Expect(outage.Length()).To(BeNumerically(">", 300*time.Millisecond), "no write can succeed until the election timeout has passed")
	return history
}

// checkRegister asks Porcupine whether one key behaved as a register that starts out empty.
func checkRegister(history []results.Operation, key string) porcupine.CheckResult {
	seen := map[string]bool{}
	for _, op := range history {
		seen[op.Output] = true
	}
	var calls []porcupine.Operation
	for _, op := range history {
		words, end := strings.Fields(op.Input), int64(op.End)
		if op.Outcome == results.OutcomeUnknown {
			end = math.MaxInt64 // It may take effect at any later time.
		}
		// Values are unique, so an unknown write that nobody saw may as well not have happened.
		// Each one left in would double the search.
		unseen := op.Outcome == results.OutcomeUnknown && !seen[words[len(words)-1]]
		if words[0] == key && op.Outcome != results.OutcomeFailed && !unseen {
			calls = append(calls, porcupine.Operation{Input: op, Call: int64(op.Start), Return: end})
		}
	}
	return porcupine.CheckOperationsTimeout(porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) {
			op := input.(results.Operation)
			words := strings.Fields(op.Input)
			legal := op.Name == "put" || op.Outcome == results.OutcomeUnknown || op.Output == state
			if op.Name == "put" || (op.Name == "cas" && words[1] == state) {
				state = words[len(words)-1]
			}
			return legal, state
		},
	}, calls, time.Minute)
}

// etcdClient talks to one member through its JSON gateway, and records "get KEY",
// "put KEY NEW" and "cas KEY OLD NEW". The output of get and cas is the value that they found.
type etcdClient struct {
	cluster          *harness.Cluster
	web              *http.Client
	id, from, member int
	serializable     bool
	writes           int
}

func (c *etcdClient) work(ctx context.Context) {
	for pace := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-pace {
		// The outcomes are in the history, which is judged as a whole.
		if key := etcdKeys[rand.N(len(etcdKeys))]; rand.N(2) == 0 {
			_ = c.put(ctx, key)
		} else if old, err := c.get(ctx, key); err == nil && old != "" {
			_ = c.cas(ctx, key, old)
		}
	}
}

// etcdPair is a request or a part of an answer. JSON turns bytes into the base64 that the gateway wants.
type etcdPair struct {
	Key          []byte `json:"key"`
	Value        []byte `json:"value,omitempty"`
	Target       string `json:"target,omitempty"`
	Serializable bool   `json:"serializable,omitempty"`
}

type etcdAnswer struct {
	Kvs       []etcdPair
	Responses []struct {
		Range etcdAnswer `json:"response_range"`
	}
}

func (a etcdAnswer) value() string {
	switch {
	case len(a.Responses) > 0:
		return a.Responses[0].Range.value()
	case len(a.Kvs) > 0:
		return string(a.Kvs[0].Value)
	}
	return ""
}

func (c *etcdClient) get(ctx context.Context, key string) (string, error) {
	call := c.cluster.Begin(c.id, c.from, "get", key)
	found, err := c.post(ctx, "range", etcdPair{Key: []byte(key), Serializable: c.serializable})
	if err != nil {
		call.Fail(err) // A read changes nothing, whatever became of it.
		return "", err
	}
	call.OK(found)
	return found, nil
}

func (c *etcdClient) put(ctx context.Context, key string) error {
	value := c.newValue()
	return c.write(ctx, "put", key+" "+value, "put", etcdPair{Key: []byte(key), Value: []byte(value)})
}

func (c *etcdClient) cas(ctx context.Context, key, old string) error {
	type step map[string]etcdPair
	value := c.newValue()
	read := step{"request_range": {Key: []byte(key)}}
	return c.write(ctx, "cas", key+" "+old+" "+value, "txn", map[string]any{
		"compare": []etcdPair{{Key: []byte(key), Target: "VALUE", Value: []byte(old)}},
		"success": []step{read, {"request_put": {Key: []byte(key), Value: []byte(value)}}},
		"failure": []step{read},
	})
}

func (c *etcdClient) newValue() string {
	c.writes++
	return fmt.Sprintf("%d.%d", c.id, c.writes)
}

func (c *etcdClient) write(ctx context.Context, name, input, method string, request any) error {
	call := c.cluster.Begin(c.id, c.from, name, input)
	found, err := c.post(ctx, method, request)
	if err != nil {
		call.Unknown(err) // The proposal may be in a log already.
		return err
	}
	call.OK(found)
	return nil
}

func (c *etcdClient) post(ctx context.Context, method string, request any) (string, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return "", err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, fmt.Sprintf("http://n%d:2379/v3/kv/%s", c.member, method), bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	resp, err := c.web.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	if body, err = io.ReadAll(resp.Body); err != nil {
		return "", err
	}
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s: %s", resp.Status, body)
	}
	var answer etcdAnswer
	err = json.Unmarshal(body, &answer)
	return answer.value(), err
}
