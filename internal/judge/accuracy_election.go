package judge

import (
	"time"

	"github.com/chaos/chaos/results"
)

// unexplainedElections returns the elections that open a term of office for no
// reason. Joining a term that is already open needs none.
func (h *history) unexplainedElections() []*results.Event {
	type term struct {
		coordinator int
		epoch       uint64
	}
	var wrong []*results.Event
	open := map[term]bool{}
	for _, e := range h.byKind[results.Election] {
		t := term{e.Subject, e.Epoch}
		if !open[t] && e.At >= 0 && (!h.isNode(e.Subject) || !h.explainsTerm(e.Subject, e.At)) {
			wrong = append(wrong, e)
		}
		open[t] = true
	}
	return wrong
}

func (h *history) explainsTerm(winner int, at time.Duration) bool {
	m := h.timing
	since := h.awakeFor(winner, at, m.settle())
	var faults []*span
	for s := range h.faults(since, at) {
		if !h.mild(s) {
			faults = append(faults, s)
		}
	}
	if len(faults) == 0 {
		return false
	}
	old := h.coordinatorOf(winner, at-1)
	switch old {
	case winner:
		// A coordinator takes a new epoch to outrank one that it has met.
		return true
	case results.None:
		return h.findsNobody(winner, at)
	}
	if !h.isNode(old) {
		return false
	}
	// The coordinator that it followed has gone, or stepped down for another.
	if !h.steady(old, max(since, 0), at-1) || h.coordinatorOf(old, at-1) != old {
		return true
	}
	var causes []*span
	for _, s := range faults {
		if s.hitsTask(old, "D") || s.hitsEitherWay(old, winner) {
			causes = append(causes, s)
		}
	}
	switch {
	case len(causes) == 0:
		return false
	case len(faults) > 1:
		return true
	}
	return h.unseats(causes[0], old, winner, at)
}

// unseats reports whether a lone fault can make winner replace old.
func (h *history) unseats(s *span, old, winner int, at time.Duration) bool {
	m := h.timing
	switch {
	case s.effect == kill:
		return true
	case s.onNode():
		return m.canSilence(s, m.t-m.tolerance)
	case !s.onLinks():
		return s.stall() > m.c-m.a-m.tolerance
	case !s.hitsLink(old, winner) || !m.canSilence(s, m.t-m.tolerance):
		return false
	}
	// One bad link does not unseat a coordinator that a reachable peer still hears.
	for k := range h.x.Nodes {
		if k != old && k != winner && h.coordinatorOf(k, at-1) == old && !s.hitsLink(old, k) && !s.hitsEitherWay(k, winner) {
			return false
		}
	}
	return true
}

// findsNobody reports whether a restarted agent may have waited in vain: no
// coordinator was undisturbed and within its hearing since it started.
func (h *history) findsNobody(node int, at time.Duration) bool {
	started := min(h.life(node, at).from, at)
	for k := range h.x.Nodes {
		if k == node || h.coordinatorOf(k, at-1) != k || !h.steady(k, started, at-1) {
			continue
		}
		if h.findFault(started, at, func(s *span) bool { return s.hits(k) || s.hitsLink(k, node) }) == nil {
			return false
		}
	}
	return true
}
