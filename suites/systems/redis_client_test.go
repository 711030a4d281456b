package systems_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	. "github.com/chaos/chaos/harness/matchers"
	"github.com/chaos/chaos/internal/testenv"
	"github.com/chaos/chaos/results"
)

var _ = Describe("Redis with Sentinel", Label("redis", "clients"), SpecPriority(1), func() {
	// Each client has the number of the node that it dials from.
	const minority, majority = 0, 1

	BeforeEach(func() {
		testenv.Program(GinkgoT(), "redis-server")
		testenv.Program(GinkgoT(), "redis-sentinel")
		logging.Disable() // The library would report each failed dial.
	})

	It("is caught losing the writes that a primary acknowledged while it was cut off", func(ctx SpecContext) {
		system, err := faultrc.LoadSystem("../../examples/redis/system.yaml")
		Expect(err).NotTo(HaveOccurred())
		x := faultrc.New()
		x.Nodes, x.System = 3, system
		cluster := harness.StartTest(ctx, GinkgoT(), x)
		acknowledged := func(client int, since time.Duration) (members []string) {
			for _, op := range cluster.Operations() {
				if op.Client == client && op.Start >= since && op.Outcome == results.OutcomeOK {
					members = append(members, op.Input)
				}
			}
			return members
		}

		By("writing from both sides")
		load, stop := context.WithCancel(ctx)
		var busy sync.WaitGroup
		defer busy.Wait()
		defer stop()
		for _, node := range []int{minority, majority} {
			client := redisClient(cluster, node, node)
			busy.Go(func() { addMembers(load, cluster, client, node) })
			Eventually(acknowledged, "30s").WithArguments(node, time.Duration(0)).ShouldNot(BeEmpty())
		}

		By("cutting the primary off until both sides have accepted writes")
		cut, err := cluster.Inject(ctx, faultrc.Partition([]int{minority}, []int{majority, 2}))
		Expect(err).NotTo(HaveOccurred())
		inForce := cluster.Now()
		Expect(cut).To(Elect().By(majority, 2).Within(30 * time.Second))
		for _, client := range []int{minority, majority} {
			Eventually(acknowledged, "30s").WithArguments(client, inForce).ShouldNot(BeEmpty())
		}
		stop()
		busy.Wait()

		By("healing, after which the old primary throws its data away")
		Expect(cut.Heal(ctx)).To(Succeed())
		Expect(cut).To(Emit("synced").By(minority).AfterHeal().Within(time.Minute))
		kept, err := redisClient(cluster, harness.Outside, majority).SMembersMap(ctx, "set").Result()
		Expect(err).NotTo(HaveOccurred())

		all := append(acknowledged(minority, 0), acknowledged(majority, 0)...)
		lost := slices.DeleteFunc(slices.Clone(all), func(member string) bool { _, ok := kept[member]; return ok })
		outage := results.LongestOutage(slices.DeleteFunc(cluster.Operations(), func(op results.Operation) bool { return op.Client != majority }))
		AddReportEntry("Redis", fmt.Sprintf("%d of %d acknowledged writes lost; the majority could not write for %v from %v",
			len(lost), len(all), outage.Length(), outage.From))

		Expect(lost).To(ContainElements(acknowledged(minority, inForce)))
		Expect(lost).NotTo(ContainElement(BeElementOf(acknowledged(majority, inForce))), "the new primary's writes must last")
		Expect(outage.Length()).To(BeNumerically(">", 500*time.Millisecond), "no write can succeed until the sentinels have given up on the primary")
	})
})

// redisClient dials from one place, and asks the sentinel of one node for the primary.
func redisClient(cluster *harness.Cluster, from, sentinel int) *redis.Client {
	client := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: "store", SentinelAddrs: []string{fmt.Sprintf("n%d:26379", sentinel)}, Dialer: cluster.Dialer(from),
		DialTimeout: time.Second, ReadTimeout: time.Second,
		MaxRetries: -1, // A hidden retry would make one recorded operation out of several.
	})
	DeferCleanup(client.Close)
	return client
}

// addMembers adds ever new members to a set, so that each write can be looked for afterwards.
func addMembers(ctx context.Context, cluster *harness.Cluster, client *redis.Client, node int) {
	pace := time.Tick(10 * time.Millisecond)
	for n := 0; ctx.Err() == nil; n++ {
		member := fmt.Sprintf("%d.%d", node, n)
		call := cluster.Begin(node, node, "sadd", member)
		var refusal redis.Error
		switch err := client.SAdd(ctx, "set", member).Err(); {
		case err == nil:
			call.OK("")
		case errors.As(err, &refusal):
			call.Fail(err)
		default:
			call.Unknown(err)
		}
		<-pace
	}
}
