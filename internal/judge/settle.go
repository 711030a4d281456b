package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/inject"
	"github.com/chaos/chaos/results"
)

const settleID = "settle"

func settleText(x *faultrc.Experiment) string {
	return "there is a coordinator " + show(x.Settle) + " after all has healed"
}

// settled is the check of SETTLE.
func (h *history) settled(events []results.Event) results.Check {
	return h.whole(h.coordinatorAfterHeal(events), settleID, settleText(h.x))
}

func (h *history) coordinatorAfterHeal(events []results.Event) answer {
	var healed time.Duration
	for s := range h.faults(0, forever) {
		if s.to == forever {
			return skipped("%v never heals", s)
		}
		healed = max(healed, s.to)
	}
	due := healed + h.x.Settle
	if due > h.end {
		return skipped("the run ends %s after the last heal", show(h.end-healed))
	}
	events = slices.DeleteFunc(slices.Clone(events), func(e results.Event) bool { return e.At > due })
	p := h.hasCoordinator(events, due)
	if !p.Holds {
		return answer{status: results.StatusFail, reason: "expected a coordinator at " + show(due) + ", but " + p.Text}
	}
	return answer{status: results.StatusPass, latency: new(results.ToMicros(max(p.Latency-healed, 0)))}
}

func (h *history) hasCoordinator(events []results.Event, now time.Duration) Progress {
	var roles inject.Roles
	ended := h.lastExits(now)
	for _, e := range events {
		if !h.lapsed(e, ended) {
			roles.Observe(e)
		}
	}
	coordinator := roles.Coordinator(func(k int) bool {
		main := inject.ComponentOf(h.x, faultrc.Component(k), k)
		return h.findFault(now, now, func(s *span) bool {
			return s.hits(k) && s.effect != stutter && (s.onNode() || s.inject.Program == main.Program && s.inject.Task == main.Task)
		}) == nil
	})
	if !h.isNode(coordinator) {
		return Progress{Text: "no node that is up is coordinator"}
	}
	var since time.Duration
	for _, e := range slices.Backward(h.byKind[results.Election]) {
		if e.Subject != coordinator && since != 0 {
			break
		}
		if e.Subject == coordinator {
			since = e.At
		}
	}
	return Progress{Holds: true, Latency: max(since, 0), Text: fmt.Sprintf("node %d has been coordinator since %s", coordinator, show(since))}
}

// lastExits says when each program last ended, up to t. Of the agent, only task D counts.
func (h *history) lastExits(t time.Duration) map[inject.Component]time.Duration {
	ended := map[inject.Component]time.Duration{}
	for e := range h.within(results.Exit, -forever, t) {
		if e.Task != "I" && !inject.Guarded(e.Task) {
			ended[inject.Component{Node: e.Node, Program: e.Program}] = e.At
		}
	}
	return ended
}

// lapsed reports whether an event is an election whose program has ended since, both
// on the node that reported it and on the one that it names. A later life has to say it again.
func (h *history) lapsed(claim results.Event, ended map[inject.Component]time.Duration) bool {
	endedOn := func(node int) bool {
		at, ok := ended[inject.Component{Node: node, Program: claim.Program}]
		return ok && at >= claim.At
	}
	return claim.Kind == results.Election && endedOn(claim.Node) && endedOn(claim.Subject) && !h.isOneshot(claim.Program)
}

func (h *history) isOneshot(program string) bool {
	return h.x.System != nil && slices.ContainsFunc(h.x.System.Programs, func(p faultrc.Program) bool { return p.Name == program && p.Oneshot })
}
