package checks

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/chaos/chaos/internal/check"
	"github.com/chaos/chaos/internal/fault"
	"github.com/chaos/chaos/results"
)

const accuracyText = "accuracy: no crash is deduced and nobody is elected without a fault that explains it"

// accuracy checks that from T0 on, each crash deduction and each new term of office is explained by a fault of the right
// kind and size.
func (h *history) accuracy() results.Check {
	var wrong []*results.Event
	spent := deaths{}
	over := map[int]int{} // how many of each node's first faults have ended
	for e := range h.Since(results.NodeCrash, 0) {
		if h.explainsNodeCrash(e) {
			for faults := h.nodes[e.Subject].faults; over[e.Subject] < len(faults) && faults[over[e.Subject]].To <= e.At; {
				over[e.Subject]++
			}
			// If a power cut caused this deduction, mark it as used, so that it cannot excuse a second one.
			h.useCrash(spent, e, over[e.Subject], func(s *check.Span, t time.Duration) bool { return s.OnNode() && s.Effect == fault.Dead && s.To > t })
		} else if !h.useCrash(spent, e, 0, h.rebooted) {
			wrong = append(wrong, e)
		}
	}
	clear(spent)
	for e := range h.Since(results.ComponentCrash, 0) {
		if !h.stalledD(e) && !h.useCrash(spent, e, 0, h.endsD) {
			wrong = append(wrong, e)
		}
	}
	wrong = append(wrong, h.unexplainedElections()...)
	a := check.Answer{Status: results.StatusPass}
	if len(wrong) > 0 {
		first := slices.MinFunc(wrong, func(a, b *results.Event) int { return cmp.Compare(a.At, b.At) })
		a = check.Answer{Status: results.StatusFail, Event: first, Reason: h.unexplained(first, len(wrong))}
	}
	return h.WholeRun(a, "accuracy", accuracyText)
}

func (h *history) unexplained(e *results.Event, count int) string {
	reason := fmt.Sprintf("%s at %s, but ", check.Describe(e), check.Show(e.At))
	if s := h.FindFault(e.At-h.timing.longest(), e.At, func(*check.Span) bool { return true }); s != nil {
		reason += fmt.Sprintf("%v at %s does not explain that, nor does another fault", s, check.Show(s.From))
	} else {
		reason += "no fault was in force"
	}
	if count > 1 {
		reason += fmt.Sprintf("; %d more events are unexplained", count-1)
	}
	return reason
}

// explainsNodeCrash reports whether the faults together could have kept the watcher from hearing either task of the
// subject for as long as the deduction takes.
func (h *history) explainsNodeCrash(e *results.Event) bool {
	if !h.IsNode(e.Subject) || !h.IsNode(e.Node) || !h.mayBeUnheard(e.Subject, e.Node, e.At) {
		return false
	}
	m := h.timing
	since := h.awakeFor(e.Node, e.At, m.longest()+m.r)
	delay := h.teifDelay(e.Subject, e.Node, since, e.At)
	if delay == 0 {
		return false // Task I was alive and within reach, so the right deduction is a component crash.
	}
	// If task D was out for 2C and the delay, a TEIF must have come first.
	return h.FindFault(e.At-m.t, e.At, func(s *check.Span) bool {
		out := min(s.To, e.At) - max(s.From, e.At-m.shortestR()-m.t)
		return s.Effect != fault.Slow && !s.OnNode() && s.HitsTask(e.Subject, "D") && out-m.tolerance-2*m.c > delay
	}) == nil
}

// mayBeUnheard reports whether a watcher may have heard nothing from a task D in the R + T before t.
func (h *history) mayBeUnheard(subject, watcher int, t time.Duration) bool {
	m := h.timing
	needed := m.shortestR() + m.t - m.tolerance
	if h.hearing(subject, watcher, t-needed, t).next(t-needed) < t {
		return false
	}
	// A watcher that was stopped does not count that time against its peers. It gives them up to R again, so the other faults
	// must explain a silence of that length.
	others := h.hearing(subject, watcher, h.awakeFor(watcher, t, m.longest()+m.r), t)
	others.watcherRuns = true
	// Whatever the tolerance, one lost heartbeat is not enough.
	return others.silence() >= max(m.shortestR()-m.tolerance, min(2*m.s+m.s/2, m.shortestR()))
}

// awakeFor goes back from t until a node has had d of running time, and returns that time. The messages that a stopped
// watcher finds on waking may be older than any timeout.
func (h *history) awakeFor(node int, t, d time.Duration) time.Duration {
	since := t - d
	for {
		s := h.FindFault(since, t, func(s *check.Span) bool {
			return (s.Effect == fault.Stopped || s.Effect == fault.Slow) && s.HitsTask(node, "D") && s.From-d < since
		})
		if s == nil {
			return since
		}
		since = s.From - d
	}
}

// stalledD reports whether the subject's task D has just stalled for long
// enough that its task I may take it for dead.
func (h *history) stalledD(e *results.Event) bool {
	return h.hung(e.Subject, h.awakeFor(e.Node, e.At, h.timing.longest()+h.timing.r), e.At)
}

// deaths holds, for each pair of watcher and subject, the time of the last crash that has excused a deduction.
type deaths map[[2]int]time.Duration

// useCrash looks for a crash of the subject that excuses a deduction, and marks it as used. A watcher may notice a crash long
// after it happened, for example after a partition. Each crash excuses one such deduction per watcher process.
// It does not look at the subject's first skip faults.
func (h *history) useCrash(spent deaths, e *results.Event, skip int, isDeath func(*check.Span, time.Duration) bool) bool {
	if !h.IsNode(e.Subject) || !h.IsNode(e.Node) {
		return false
	}
	pair := [2]int{e.Node, e.Subject}
	faults := h.nodes[e.Subject].faults[skip:]
	// A watcher that has restarted since does not remember its deduction.
	if used, ok := spent[pair]; ok && !h.restarted(e.Node, used, e.At) {
		faults = faults[sort.Search(len(faults), func(i int) bool { return faults[i].From > used }):]
	}
	for _, s := range faults {
		if s.From > e.At {
			break
		}
		if s.HitsTask(e.Subject, "D") && isDeath(s, e.At) {
			spent[pair] = s.From
			return true
		}
	}
	return false
}

// restarted reports whether a node's task D began a new life between two times. A D that wakes after its own TEIF begins a
// new life in the same process, and shows it only by a second ready event.
func (h *history) restarted(node int, from, to time.Duration) bool {
	if h.life(node, to).from > from {
		return true
	}
	for e := range h.Within(results.Ready, from, to) {
		if e.Node == node {
			return true
		}
	}
	return false
}

// rebooted reports whether a node is back by t from a power cut. However short the cut was, its peers learn of it from the
// node's new boot number.
func (h *history) rebooted(s *check.Span, t time.Duration) bool {
	return s.OnNode() && s.Effect == fault.Dead && s.To <= t
}

// endsD reports whether a fault may have ended task D while its node stayed up.
func (h *history) endsD(s *check.Span, _ time.Duration) bool {
	return h.hangs[s] || s.Effect == fault.Dead && !s.OnNode()
}
