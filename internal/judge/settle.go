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
	for _, s := range h.spans {
		if s.in.Fault.Kind == faultrc.KindSignal { // Even one that ends nothing may unseat a coordinator.
			healed = max(healed, s.from)
		}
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
	started, ended := h.last(results.Start, now), h.last(results.Exit, now)
	for _, e := range events {
		if !h.lapsed(e, ended) {
			roles.Observe(e)
		}
	}
	coordinator := roles.Coordinator(func(k int) bool {
		main := h.mainProgram(k)
		if exit, ok := ended[main]; ok && started[main] < exit {
			return false
		}
		return h.findFault(now, now, func(s *span) bool {
			return s.hits(k) && s.effect != stutter && (s.onNode() || s.inject.Program == main.Program && s.inject.Task != "I")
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

// last says when each program last started or ended, up to t. Of the agent, only task D counts.
func (h *history) last(kind results.Kind, t time.Duration) map[inject.Component]time.Duration {
	times := map[inject.Component]time.Duration{}
	for e := range h.within(kind, -forever, t) {
		if e.Task != "I" && !inject.Guarded(e.Task) {
			times[inject.Component{Node: e.Node, Program: e.Program}] = e.At
		}
	}
	return times
}

// mainProgram is the one that coordinates if its node does: the first that is meant to keep running.
func (h *history) mainProgram(node int) inject.Component {
	if h.x.System == nil {
		return inject.Component{Node: node, Program: inject.AgentProgram}
	}
	for _, p := range h.x.System.Programs {
		if p.RunsOn(node) && !p.Oneshot {
			return inject.Component{Node: node, Program: p.Name}
		}
	}
	return inject.Component{Node: node}
}

// lapsed reports whether an event is an election that a later life has to repeat. The
// coordinator's end takes its own node's word with it, and a peer's once that has ended too.
// A monitor such as Sentinel keeps what it knows on disk, and does not say it again.
func (h *history) lapsed(claim results.Event, ended map[inject.Component]time.Duration) bool {
	if claim.Kind != results.Election {
		return false
	}
	endedSince := func(c inject.Component) bool { at, ok := ended[c]; return ok && at >= claim.At }
	main := h.mainProgram(claim.Subject)
	if claim.Node == claim.Subject {
		return endedSince(main) && !h.isOneshot(claim.Program)
	}
	return endedSince(main) && claim.Program == main.Program && endedSince(inject.Component{Node: claim.Node, Program: claim.Program})
}

func (h *history) isOneshot(program string) bool {
	return h.x.System != nil && slices.ContainsFunc(h.x.System.Programs, func(p faultrc.Program) bool { return p.Name == program && p.Oneshot })
}
