package supervisor

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/engine"
	"github.com/chaos/chaos/internal/system"
	"github.com/chaos/chaos/internal/system/sut"
	"github.com/chaos/chaos/netem"
	"github.com/chaos/chaos/results"
)

const (
	// mostEvents bounds the memory and the disk that a chatty system can take.
	mostEvents = 2_000_000
	// mostProgramEvents is lower, as each may carry the text of a line.
	mostProgramEvents = 200_000
	mostWarnings      = 20
)

// cluster is the supervisor's state. One lock guards it, with its nodes,
// programs and trees, and nothing slow is done under that lock.
type cluster struct {
	cfg Config
	x   *faultrc.Experiment
	sys system.System
	out *outbox
	// spawning keeps the reaper from collecting a child before its pid has been recorded.
	spawning sync.RWMutex
	// spawners and readers bound how many goroutines fork and read output at once.
	spawners, readers chan struct{}
	// startedUp says that T0 has passed. It can be read without the lock.
	startedUp atomic.Bool

	mu      sync.Mutex
	plan    *plan
	places  places
	net     *netem.Network
	alarm   wakeup
	nodes   []*node
	engine  *engine.Engine
	leaders map[int]*tree
	unready int
	loads   int
	// allReady is the clock's reading when the last program got ready.
	allReady time.Duration

	// prepared says that a workload's setup may begin.
	prepared bool

	// Until T0 is known, events wait in early, stamped with the raw monotonic clock.
	born, t0 time.Duration
	early    []results.Event
	sent     int

	// end is the time since T0 at which the run ended, or engine.Never.
	end        time.Duration
	missing    results.Kind
	warnings   []string
	worstStall time.Duration
	// diskError is the first reason why a disk fault could not be carried out.
	diskError string
	// stalledUntil is the end of the last stall on record.
	stalledUntil time.Duration
}

func newCluster(cfg Config) *cluster {
	return &cluster{
		cfg: cfg, x: cfg.Experiment, sys: sut.Of(cfg.Experiment), out: newOutbox(), born: Monotonic(), end: engine.Never, leaders: map[int]*tree{},
		spawners: make(chan struct{}, runtime.NumCPU()), readers: make(chan struct{}, 2),
	}
}

func (c *cluster) start() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.build(); err != nil {
		c.finish(err.Error())
		return
	}
	go c.reap()
	for _, n := range c.nodes {
		n.boot()
	}
	c.checkReady()
}

func (c *cluster) build() (err error) {
	if c.places, err = mountAll(c.cfg, c.sys.Dir(), c.sys.Private()); err != nil {
		return err
	}
	if c.alarm, err = newWakeup(); err != nil {
		return err
	}
	// Building the network often waits for one kernel lock, so the nodes' folders are made meanwhile.
	var network errgroup.Group
	network.Go(func() (err error) {
		c.net, err = netem.New(netem.Config{Nodes: c.x.Nodes, Backend: c.cfg.Network, Seed: c.x.Seed, IPv6: c.sys.IPv6()})
		return err
	})
	err = c.buildNodes()
	if err = cmp.Or(network.Wait(), err); err != nil {
		return withFix(err)
	}
	c.engine = engine.New(c.x, c.sys, world{c}, c.cfg.Inject)
	c.engine.WarmUp()
	if err := c.buildClocks(); err != nil {
		return withFix(err)
	}
	return withFix(c.buildDisks())
}

func (c *cluster) buildNodes() error {
	c.plan = newPlan(c.x, c.sys, c.places)
	for k := range c.x.Nodes {
		n, err := newNode(c, k, c.plan)
		if err != nil {
			return err
		}
		c.nodes = append(c.nodes, n)
		c.unready += len(n.programs)
	}
	return c.buildMachines()
}

// checkReady declares T0 once every program is ready.
func (c *cluster) checkReady() {
	if c.unready == 0 && c.t0 == 0 && c.probesAnswered() && !c.holdForSetup() {
		c.declareT0(true)
		go c.keepTime()
	}
}

func (c *cluster) declareT0(ready bool) {
	// An event of this very microsecond still belongs to start-up.
	c.t0 = Monotonic() + time.Microsecond
	c.startedUp.Store(true)
	started := &Started{T0: c.t0, Ready: ready}
	if c.net != nil {
		started.Network, started.NetworkLimits = c.net.Backend(), c.net.Limits()
	}
	results.Sort(c.early)
	early := c.early
	c.early = nil
	for _, e := range early {
		c.record(e)
	}
	// This comes last, so that a caller who hears of T0 has all the events of start-up.
	c.out.add(func(u *Update) { u.Started = started })
}

func (c *cluster) now() time.Duration { return max(Monotonic()-c.t0, 0) }

// record takes an event from a node, stamped with the raw monotonic clock.
func (c *cluster) record(e results.Event) {
	most := mostEvents
	if !c.nodes[e.Node].program(e.Program).hasTasks() {
		most = mostProgramEvents
	}
	if c.sent+len(c.early) >= most && c.end == engine.Never {
		c.finish(fmt.Sprintf("the system emitted more than %d events; the last was %s from node %d", most, e.Kind, e.Node))
	}
	if c.t0 == 0 {
		c.early = append(c.early, e)
		return
	}
	// If T0 waits for no condition, chance alone decides on which side of it a program's first lines fall.
	if e.At -= c.t0; e.At < 0 && e.Kind != results.Start && e.Kind != results.Ready && c.waitsForNothing() {
		e.At = 0
	}
	c.send(e)
	c.observe(e)
}

func (c *cluster) waitsForNothing() bool {
	return !slices.ContainsFunc(c.sys.Programs(), func(p faultrc.Program) bool { return hasCondition(p.Ready) })
}

func hasCondition(r faultrc.Ready) bool {
	return r.Log != "" || r.TCP != 0 || r.Event != "" || r.Run != "" || r.HTTP != ""
}

// send takes an event stamped with the time since T0.
func (c *cluster) send(e results.Event) {
	if e.At <= c.end {
		c.sent++
		c.out.add(func(u *Update) { u.Events = append(u.Events, e) })
	}
}

func (c *cluster) warn(format string, args ...any) {
	switch text := fmt.Sprintf(format, args...); {
	case slices.Contains(c.warnings, text):
	case len(c.warnings) < mostWarnings:
		c.warnings = append(c.warnings, text)
	case len(c.warnings) == mostWarnings:
		c.warnings = append(c.warnings, fmt.Sprintf("the programs gave more than %d warnings, and the rest are left out", mostWarnings))
	}
}

// finish ends the run now. A reason says why it could not be carried out.
func (c *cluster) finish(reason string) {
	if c.end != engine.Never {
		return
	}
	if reason == "" {
		reason = c.unfinishedCommands()
	}
	if c.t0 == 0 && reason == "" {
		reason = "the cluster was stopped before it was ready"
	}
	if c.t0 == 0 {
		c.end = 0
		c.declareT0(false)
	}
	c.end = c.now()
	go func() {
		// What the nodes wrote before the end still counts.
		c.drain()
		c.awaitDisks()
		c.mu.Lock() // For good: nothing happens after the last update.
		reason = cmp.Or(reason, c.diskError)
		c.warnOfDisks()
		if reason == "" {
			c.send(results.NewEvent(c.end, results.End))
		}
		if reason == "" {
			c.warnOfMissingLogs()
		}
		done := &Finished{Error: reason, Missing: c.missing, Warnings: c.warnings, WorstStall: c.worstStall}
		if c.engine != nil {
			done.Counters = c.engine.Counters()
		}
		if c.plan != nil {
			done.Patterns = c.plan.patternCounts()
		}
		c.out.add(func(u *Update) { u.Finished = done })
	}()
}

// drain reads all that programs have written so far. The lock must not be held.
func (c *cluster) drain() {
	var nodes []*node
	c.locked(func() { nodes = c.nodes })
	for _, n := range nodes {
		n.drain()
	}
}

// locked runs f, if there is one, under the lock.
func (c *cluster) locked(f func()) {
	if f != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		f()
	}
}
