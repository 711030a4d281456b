package judge

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

const accuracyText = "accuracy: no crash is deduced and nobody is elected without a fault that explains it"

// accuracy checks that from T0 on, a fault of the right kind and size stands
// behind each crash deduction and each new term of office.
func (h *history) accuracy() results.Check {
	var wrong []*results.Event
	spent := deaths{}
	for e := range h.since(results.NodeCrash, 0) {
		if h.explainsNodeCrash(e) {
			// The power cut behind it, if there is one, explains no second deduction.
			h.spend(spent, e, func(s *span, t time.Duration) bool { return s.onNode() && s.effect == kill && s.to > t })
		} else if !h.spend(spent, e, h.rebooted) {
			wrong = append(wrong, e)
		}
	}
	clear(spent)
	for e := range h.since(results.ComponentCrash, 0) {
		if !h.stalledD(e) && !h.spend(spent, e, h.endsD) {
			wrong = append(wrong, e)
		}
	}
	wrong = append(wrong, h.unexplainedElections()...)
	a := answer{status: results.StatusPass}
	if len(wrong) > 0 {
		first := slices.MinFunc(wrong, func(a, b *results.Event) int { return cmp.Compare(a.At, b.At) })
		a = answer{status: results.StatusFail, event: first, reason: h.unexplained(first, len(wrong))}
	}
	return h.whole(a, "accuracy", accuracyText)
}

// whole makes a derived check that covers the whole run.
func (h *history) whole(a answer, id, text string) results.Check {
	c := a.check(id, text, 0, max(h.end, 0))
	c.Derived = true
	return c
}

func (h *history) unexplained(e *results.Event, count int) string {
	reason := fmt.Sprintf("%s at %s, but ", reported(e), show(e.At))
	if s := h.findFault(e.At-h.timing.longest(), e.At, func(*span) bool { return true }); s != nil {
		reason += fmt.Sprintf("%v at %s does not explain that, nor does another fault", s, show(s.from))
	} else {
		reason += "no fault was in force"
	}
	if count > 1 {
		reason += fmt.Sprintf("; %d more events are unexplained", count-1)
	}
	return reason
}

// explainsNodeCrash reports whether both tasks of the subject may have been out
// of the watcher's hearing for as long as the deduction takes.
func (h *history) explainsNodeCrash(e *results.Event) bool {
	m := h.timing
	var causes []*span
	// The silence of task D began at the earliest, and that of task I ended at the latest, at these times.
	silentD, silentI := forever, -forever
	since := h.awakeFor(e.Node, e.At, m.longest()+m.r)
	for s := range h.faults(since-h.longestHold, e.At) {
		// A link fault is at work until the last frame that it held back has arrived.
		if s.to+s.holds() <= since {
			continue
		}
		cuts := s.hitsEitherWay(e.Subject, e.Node) && !h.mild(s)
		d, i := cuts || s.hitsTask(e.Subject, "D"), cuts || s.hitsTask(e.Subject, "I")
		if d {
			silentD = min(silentD, s.from)
		}
		if i { // A task I that was stopped gives D as much time again.
			silentI = max(silentI, s.to+s.holds()+min(s.lasts, m.c))
		}
		if d || i {
			causes = append(causes, s)
		}
	}
	return silentD <= silentI && silentD != forever && (len(causes) > 1 || m.canSilence(causes[0], m.t-m.tolerance))
}

// mild reports whether a link fault is too slight to explain anything, whatever other faults there are.
func (h *history) mild(s *span) bool {
	m := h.timing
	if s.in.Fault.Kind != faultrc.KindDelay {
		return s.onLinks() && !m.canSilence(s, 0)
	}
	// Heartbeats have R - S to spare, and a TEIF what is left of a suspicion after 2C.
	spare := min(m.of(true).r-m.of(true).s, m.of(false).r-m.of(false).s)
	if teif := spare + m.t - 2*m.c; teif > 0 {
		spare = min(spare, teif)
	}
	return h.allDelays < spare/4
}

// awakeFor returns the time since which a node has run for d, as of t. What a
// stopped watcher finds in its mailbox may be older than any timeout.
func (h *history) awakeFor(node int, t, d time.Duration) time.Duration {
	since := t - d
	for {
		s := h.findFault(since, t, func(s *span) bool {
			return (s.effect == stop || s.effect == stutter) && s.hitsTask(node, "D") && s.from-d < since
		})
		if s == nil {
			return since
		}
		since = s.from - d
	}
}

// canSilence reports whether a fault alone can keep a node's messages from arriving for d.
func (m timing) canSilence(s *span, d time.Duration) bool {
	switch f := s.in.Fault; f.Kind {
	case faultrc.KindDuplicate, faultrc.KindReorder:
		return false
	case faultrc.KindDelay:
		// A question and its answer are both delayed.
		return 2*(f.Delay+f.Jitter) >= d
	case faultrc.KindRate:
		return true // Its queue outlasts it.
	}
	return s.stall() >= d
}

// stalledD reports whether the subject's task D has just stalled for long
// enough that its task I may take it for dead.
func (h *history) stalledD(e *results.Event) bool {
	m := h.timing
	var stalls []*span
	for s := range h.faults(h.awakeFor(e.Node, e.At, m.longest()+m.r), e.At) {
		if s.effect != kill && s.hitsTask(e.Subject, "D") {
			stalls = append(stalls, s)
		}
	}
	// Task I sleeps with its node, and then gives D a fresh period.
	i := slices.IndexFunc(stalls, func(s *span) bool { return !s.onNode() })
	return i >= 0 && (len(stalls) > 1 || stalls[i].stall() > m.c-m.a-m.tolerance)
}

// deaths holds the last death that each pair of watcher and subject has used to explain a deduction.
type deaths map[[2]int]time.Duration

// spend looks for a death of the subject that explains a deduction. One may be
// learnt of much later, as after a partition, but each watcher deduces it once.
func (h *history) spend(spent deaths, e *results.Event, isDeath func(*span, time.Duration) bool) bool {
	if !h.isNode(e.Subject) || !h.isNode(e.Node) {
		return false
	}
	pair := [2]int{e.Node, e.Subject}
	faults := h.nodes[e.Subject].faults
	// A watcher that has restarted since does not remember its deduction.
	if used, ok := spent[pair]; ok && !h.restarted(e.Node, used, e.At) {
		faults = faults[sort.Search(len(faults), func(i int) bool { return faults[i].from > used }):]
	}
	for _, s := range faults {
		if s.from > e.At {
			break
		}
		if s.hitsTask(e.Subject, "D") && isDeath(s, e.At) {
			spent[pair] = s.from
			return true
		}
	}
	return false
}

// restarted reports whether a node's task D began a life between two times. One
// that outlives its TEIF does so in the same process, and only says that it is ready again.
func (h *history) restarted(node int, from, to time.Duration) bool {
	if h.life(node, to).from > from {
		return true
	}
	for e := range h.within(results.Ready, from, to) {
		if e.Node == node {
			return true
		}
	}
	return false
}

// rebooted reports whether a node is back by t from a power cut. However short
// that was, its new life tells of it.
func (h *history) rebooted(s *span, t time.Duration) bool {
	return s.onNode() && s.effect == kill && s.to <= t
}

// endsD reports whether a fault may have cost task D its life while its node stayed up.
func (h *history) endsD(s *span, _ time.Duration) bool {
	if s.onNode() {
		return false
	}
	m := h.timing
	return s.effect == kill || s.stall() > m.c-m.a-m.tolerance ||
		h.findFault(s.from, s.to, func(o *span) bool { return o != s && o.hitsTask(s.node, "D") }) != nil
}
