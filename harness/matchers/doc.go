// Package matchers has Gomega matchers for what a cluster does about a fault.
//
// Apply one to a *harness.Injection, and its clock starts when that fault took
// effect; apply it to a *harness.Cluster, and it starts at T0. They follow the
// rules of EXPECT, and compare the events' own timestamps, so neither the
// polling interval nor a slow test can change the outcome.
//
//	Eventually(crash).Should(DeduceNodeCrash().ByAll().Within(1300 * time.Millisecond))
//	Consistently(drop).ShouldNot(Elect().Within(2 * time.Second))
//
// A matcher with a window waits until its outcome is certain, at most to the end
// of the window. So it needs no timeout, means the same under Expect, Eventually
// and Consistently, and its negation does not pass merely because the event has
// not come yet. One with no window looks at the events so far.
package matchers
