package suites_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	"github.com/chaos/chaos/results"
)

// The folders below examples need other programs, or the simulator, and have suites of their own.
var _ = Describe("The examples", func() {
	files, err := filepath.Glob("../examples/*.faultrc")
	It("are there", func() {
		Expect(err).NotTo(HaveOccurred())
		Expect(files).To(ContainElement(HaveSuffix("paper.faultrc")))
	})
	for _, file := range files {
		It(filepath.Base(file)+" passes, and goes as it does in the simulator", func(ctx SpecContext) {
			x, err := faultrc.Load(file)
			Expect(err).NotTo(HaveOccurred())
			forgiving(x)
			cluster := harness.StartTest(ctx, GinkgoT(), x)
			res, err := cluster.Wait(ctx)
			Expect(err).NotTo(HaveOccurred())

			x.Seed, x.Seeded = res.Seed, true
			// The simulator has no model of a load, or of a voting replica.
			if slices.ContainsFunc(x.Injects, isLoad) || filepath.Base(file) == "backbone-vote.faultrc" {
				_, err := harness.Run(ctx, x, harness.Options{Dir: GinkgoT().TempDir(), Simulate: true})
				Expect(err).To(MatchError(ContainSubstring("cannot be simulated")))
				return
			}
			onProcesses := storyOf(cluster.Events())
			simulated := simulateLike(ctx, x, onProcesses)
			Expect(onProcesses.facts).To(Equal(simulated.facts))
			Expect(onProcesses.slowdowns).To(ContainElements(simulated.slowdowns))
		})
	}
})

var _ = Describe("The simulator", func() {
	It("explains a failed check as a real run does", func(ctx SpecContext) {
		x, err := faultrc.Parse("inline.faultrc", []byte("INJECT CRASH ON NODE 1 AFTER 1s EXPECT NO NODE_CRASH"))
		Expect(err).NotTo(HaveOccurred())
		_, err = harness.Run(ctx, x, harness.Options{Dir: GinkgoT().TempDir(), Simulate: true})
		Expect(err).To(SatisfyAll(MatchError(harness.ErrFailed), MatchError(MatchRegexp("(?s)timeline:.*node_crash"))))
	})
	It("has no cluster to drive by hand", func(ctx SpecContext) {
		_, err := harness.Start(ctx, faultrc.New(), harness.Options{Simulate: true})
		Expect(err).To(MatchError(ContainSubstring("give Simulate to Run")))
	})
})

func isLoad(in faultrc.Inject) bool {
	return in.Fault.Kind == faultrc.KindLoadCPU || in.Fault.Kind == faultrc.KindLoadNetwork
}

// story is a run without its times.
type story struct {
	// facts are the faults, who deduced which crash, and each node's coordinators in order.
	facts []string
	// A busy host makes real processes slow, so they may have slowdowns to spare.
	slowdowns []string
}

func storyOf(events []results.Event) (s story) {
	coordinators := map[int][]int{}
	for _, e := range events {
		line := fmt.Sprintf("node %d reports %s of %d", e.Node, e.Kind, e.Subject)
		switch e.Kind {
		case results.Inject:
			s.facts = append(s.facts, fmt.Sprintf("fault %d.%d is %s", e.Fault, e.Repeat, e.Detail))
		case results.ComponentCrash, results.NodeCrash:
			s.facts = append(s.facts, line)
		case results.Slowdown:
			s.slowdowns = append(s.slowdowns, line)
		case results.Election:
			coordinators[e.Node] = append(coordinators[e.Node], e.Subject)
		}
	}
	for node, list := range coordinators {
		s.facts = append(s.facts, fmt.Sprintf("node %d follows %v", node, slices.Compact(list)))
	}
	slices.Sort(s.facts)
	slices.Sort(s.slowdowns)
	return story{s.facts, slices.Compact(s.slowdowns)}
}

// simulateLike looks for a simulated run with the story of a real one, and
// otherwise returns that of the same seed. A seed fixes the faults of both, but
// the phases of the heartbeats and the frames that get lost are the host's to choose.
func simulateLike(ctx context.Context, x *faultrc.Experiment, want story) story {
	GinkgoHelper()
	const seeds = 300
	var first story
	for i := range seeds {
		var events []results.Event
		_, err := harness.Run(ctx, x, harness.Options{
			Dir: GinkgoT().TempDir(), Simulate: true, OnEvent: func(e results.Event) { events = append(events, e) },
		})
		Expect(err).NotTo(HaveOccurred(), "in the simulator, with seed %d", x.Seed)
		got := storyOf(events)
		if slices.Equal(got.facts, want.facts) && !slices.ContainsFunc(got.slowdowns, func(s string) bool { return !slices.Contains(want.slowdowns, s) }) {
			return got
		}
		if x.Seed++; i == 0 {
			first = got
		}
	}
	return first
}
