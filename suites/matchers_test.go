package suites_test

import (
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	. "github.com/chaos/chaos/harness/matchers"
)

var _ = Describe("The matchers", Ordered, ContinueOnFailure, func() {
	var cluster *harness.Cluster
	var crash *harness.Injection

	BeforeAll(func(ctx SpecContext) {
		cluster = start(ctx, 4)
		crash = inject(ctx, cluster, faultrc.Crash(faultrc.Node(0)))
	})

	failure := func(matcher types.GomegaMatcher) error {
		return InterceptGomegaFailure(func() { Eventually(crash, 50*ms).Should(matcher) })
	}

	It("do not let a negation pass because the event is yet to come", func() {
		Expect(failure(Not(DeduceNodeCrash().Within(2 * time.Second)))).To(MatchError(ContainSubstring("Did not expect")))
	})

	It("go by the events' timestamps, however late they look", func() {
		Expect(crash).NotTo(DeduceSlowdown().Of(3).By(2).Within(2 * time.Second))
		Expect(cluster.Now() - crash.Event().At).To(BeNumerically(">=", 2*time.Second))
		Expect(crash).To(DeduceNodeCrash().ByAll().Within(1600 * ms))
		Consistently(crash).Should(Suspect().By(1, 2, 3).Within(700 * ms))
	})

	DescribeTable("say what happened instead",
		func(matcher types.GomegaMatcher, message string) {
			Expect(failure(matcher)).To(MatchError(And(MatchRegexp(message), ContainSubstring("CRASH ON NODE 0"), ContainSubstring("timeline:"))))
		},
		Entry("a wrong kind", DeduceComponentCrash().Within(2*time.Second), `instead, node \d reported node_crash of 0`),
		Entry("a wrong subject", Elect().Of(2).Within(2*time.Second), `instead, node \d reported election of 1`),
		Entry("a wrong observer", DeduceNodeCrash().By(0).Within(2*time.Second), `node 0 never reported it`),
		Entry("too early", DeduceNodeCrash().ByAll().Between(1900*ms, 2*time.Second), `too early`),
		Entry("too late", DeduceNodeCrash().ByAll().Within(300*ms), `too late`),
		Entry("an event that is yet to come", Reintegrate(), `no node reported it`),
		Entry("convergence that comes too late", Converge().Within(100*ms), `they follow node 0`),
	)

	DescribeTable("refuse what could never match, under negation too",
		func(matcher types.GomegaMatcher, message string) {
			Expect(failure(Not(matcher))).To(MatchError(ContainSubstring(message)))
		},
		Entry("an unknown kind", Emit("elecshun"), `cannot emit "elecshun"`),
		Entry("a subject out of range", Elect().Of(4), "no node 4"),
		Entry("an observer out of range", Elect().By(1, 9), "no node 9"),
		Entry("observers that cannot know", Emit("exit").Of(0).By(1), "always about the node that reports it"),
		Entry("a heal that is not coming", Elect().AfterHeal().Within(time.Second), "has been healed"),
		Entry("a window in nanoseconds", Elect().Within(1300), "is no window"),
	)

	It("forbid with Never what a plain negation lets through", func() {
		Expect(crash).NotTo(DeduceNodeCrash().By(0, 1).Within(2 * time.Second))
		Expect(failure(DeduceNodeCrash().By(0, 1).Within(2 * time.Second).Never())).To(MatchError(ContainSubstring("node 1 reported node_crash")))
		Expect(crash).To(DeduceComponentCrash().Never().Within(2 * time.Second))
	})

	It("forget an outcome when they are used again", func(ctx SpecContext) {
		suspect := Suspect()
		Eventually(crash).Should(suspect)
		pause := inject(ctx, start(ctx, 2), faultrc.Pause(faultrc.Node(1)))
		Expect(suspect.By(0).MatchMayChangeInTheFuture(crash)).To(BeTrue())
		Expect(InterceptGomegaFailure(func() { Consistently(pause, 20*time.Second).ShouldNot(suspect) })).
			To(MatchError(ContainSubstring("reported suspicion of 1")))
	})

	It("refuse any other subject", func() {
		Expect(Elect().Match(cluster.Events())).Error().To(MatchError(ContainSubstring("*harness.Injection")))
		Expect(Emit("election").Of(faultrc.TheTarget).Match(cluster)).Error().To(MatchError(ContainSubstring("no single target")))
	})

	It("refuse ByAll over no nodes", func(ctx SpecContext) {
		alone := inject(ctx, start(ctx, 1), faultrc.Crash(faultrc.Node(0)))
		Expect(Elect().ByAll().Within(50 * ms).Match(alone)).Error().To(MatchError(ContainSubstring("covers no node")))
	})
})
