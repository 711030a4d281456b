package judge

import (
	"slices"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/inject"
	"github.com/chaos/chaos/results"
)

func settleText(x *faultrc.Experiment) string {
	return "there is a coordinator " + show(x.Settle) + " after all has healed"
}

// settled is the check of SETTLE.
func (h *history) settled(events []results.Event) results.Check {
	return h.whole(h.coordinatorAfterHeal(events), "settle", settleText(h.x))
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
	events = slices.DeleteFunc(slices.Clone(events), func(e results.Event) bool { return e.At > due || h.diedWith(e, due) })
	p := h.hasCoordinator(events, due)
	if !p.Holds {
		return answer{status: results.StatusFail, reason: "expected a coordinator at " + show(due) + ", but " + p.Text}
	}
	return answer{status: results.StatusPass, latency: new(results.ToMicros(max(p.Latency-healed, 0)))}
}

// diedWith reports whether an event is a program's own claim to coordinate, and
// the program has ended by t. Its next life has to make the claim again.
func (h *history) diedWith(claim results.Event, t time.Duration) bool {
	if claim.Kind != results.Election || claim.Node != claim.Subject {
		return false
	}
	for e := range h.within(results.Exit, claim.At, t) {
		if e.Node == claim.Node && e.Program == claim.Program && e.Task != "I" && !inject.Guarded(e.Task) {
			return true
		}
	}
	return false
}
