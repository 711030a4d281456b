package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

const databaseText = "database: no acknowledged notification is lost, and none counts twice"

func notifies(x *faultrc.Experiment) bool {
	return slices.ContainsFunc(x.Injects, func(in faultrc.Inject) bool { return in.Fault.Kind == faultrc.KindLoadNotify })
}

// record names a record of the database.
type record struct {
	writer     int
	task, life string
}

func recordOf(e *results.Event) record { return record{e.Subject, e.Task, e.Detail} }

func (r record) String() string {
	return fmt.Sprintf("%s from node %d (%s)", r.task, r.writer, r.life)
}

// database sets what the clients were told against what the nodes hold at the
// end. Whether a notification is within the promise follows from the faults
// alone, and not from anything that the database says.
func (h *history) database() results.Check {
	if !h.complete || len(h.byKind[results.Submitted]) == 0 {
		return h.whole(skipped("only a simulated run looks into the databases at its end"), "database", databaseText)
	}
	held := map[record][]uint64{}
	for _, e := range h.byKind[results.Holds] {
		if held[recordOf(e)] == nil {
			held[recordOf(e)] = make([]uint64, h.x.Nodes)
		}
		if h.isNode(e.Node) {
			held[recordOf(e)][e.Node] = e.Count
		}
	}
	a := h.countedTwice(held)
	if a.status != results.StatusFail {
		a = h.lost(held)
	}
	return h.whole(a, "database", databaseText)
}

func (h *history) countedTwice(held map[record][]uint64) answer {
	counted := map[int]uint64{}
	for r, counts := range held {
		counted[r.writer] += slices.Max(counts)
	}
	for _, e := range h.byKind[results.Submitted] {
		if counted[e.Node] > e.Count {
			return answer{status: results.StatusFail, event: e,
				reason: fmt.Sprintf("the clients of node %d made %d notifications, but the database counts %d", e.Node, e.Count, counted[e.Node])}
		}
	}
	return answer{status: results.StatusPass}
}

func (h *history) lost(held map[record][]uint64) answer {
	a, calms := skipped("no notification was acknowledged and stayed within the promise"), h.calms()
	submitted := slices.ContainsFunc(h.byKind[results.Submitted], func(e *results.Event) bool { return e.Count > 0 })
	if submitted && len(h.spans) > 0 && h.byKind[results.Acknowledged] == nil && h.end-h.spans[len(h.spans)-1].from >= h.timing.settle() && h.findFault(0, forever, func(*span) bool { return true }) == nil {
		return answer{status: results.StatusFail, reason: "no notification was acknowledged, though no fault was in the way"}
	}
	for _, e := range h.byKind[results.Acknowledged] {
		kept, spread := h.promised(e, calms)
		if !kept {
			continue
		}
		counts := held[recordOf(e)]
		missing := ""
		if !slices.ContainsFunc(counts, func(n uint64) bool { return n >= e.Count }) {
			missing = "no node has it"
		}
		for k := 0; k < len(counts) && spread && missing == ""; k++ {
			if counts[k] < e.Count && h.running(k, h.end) {
				missing = fmt.Sprintf("node %d has not caught up with it", k)
			}
		}
		if missing != "" {
			return answer{status: results.StatusFail, event: e,
				reason: fmt.Sprintf("notification %d of %v was acknowledged at %s, but at the end %s", e.Count, recordOf(e), show(e.At), missing)}
		}
		a = answer{status: results.StatusPass}
	}
	return a
}

// promised reports whether a copy of a notification must be left at the end,
// and whether every running agent must have one.
func (h *history) promised(ack *results.Event, calms []interval) (kept, spread bool) {
	if !h.isNode(ack.Node) {
		return false, false
	}
	// At first its own node has it, and some other.
	survives := func(until time.Duration) bool {
		others := h.x.Nodes > 1
		for k := range h.x.Nodes {
			others = others && (k == ack.Node || h.life(k, ack.At-ack.Length-1).to > until)
		}
		return others || h.life(ack.Node, ack.At-1).to > until
	}
	for _, calm := range calms {
		caughtUp := max(calm.from+h.timing.settle(), ack.At+h.timing.r)
		if caughtUp > calm.to {
			continue
		}
		if !survives(caughtUp) {
			return false, false
		}
		spread = calm.to == h.end
		survives = func(until time.Duration) bool {
			for k := range h.x.Nodes {
				if life := h.life(k, caughtUp); life.from <= caughtUp && life.to > until {
					return true
				}
			}
			return false
		}
	}
	return survives(h.end), spread
}

// calms returns the stretches in which no task D starts or ends, and no fault
// stalls a process or touches a link. In a long one, replication catches up.
func (h *history) calms() (calms []interval) {
	upsets := []interval{{h.end + 1, forever}}
	for s := range h.faults(0, h.end) {
		if s.effect != kill {
			upsets = append(upsets, interval{s.from, s.to + s.holds()})
		}
	}
	for _, n := range h.nodes {
		for _, life := range n.lives {
			upsets = append(upsets, interval{life.from, life.from}, interval{life.to, life.to})
		}
	}
	slices.SortFunc(upsets, func(a, b interval) int { return int(max(min(a.from-b.from, 1), -1)) })
	var since time.Duration
	for _, u := range upsets {
		if u.from > since {
			calms = append(calms, interval{since, u.from - 1})
		}
		since = max(since, u.to)
	}
	return calms
}
