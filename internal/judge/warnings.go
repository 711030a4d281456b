package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

// warnings name what casts doubt on a run without changing its verdict.
func (h *history) warnings(events []results.Event, counters []results.Counters) []string {
	x := h.x
	all := slices.Concat(h.idleProhibitions(), h.unaskedTaskExits())
	for _, c := range counters {
		if c.Fault < len(x.Injects) && x.Injects[c.Fault].Fault.OnLinks() && c.Seen == 0 {
			all = append(all, c.Text+" touched no frame: nothing was sent on its links while it was in force")
		}
		if c.Overflowed > 0 {
			all = append(all, fmt.Sprintf("%s lost %d frames that it was not asked to: its queue overflowed", c.Text, c.Overflowed))
		}
	}
	for _, e := range events {
		if late := e.At - e.Planned; (e.Kind == results.Inject || e.Kind == results.Heal) && !e.Replaced && late > max(x.Tolerance, margin) {
			all = append(all, fmt.Sprintf("the %s of %s came %s late, as the host held the harness up", e.Kind, e.Detail, show(late)))
		}
		if e.Failed && !x.Checks {
			all = append(all, unaskedExit(e))
		}
	}
	return all
}

// idleProhibitions names each EXPECT NO that could hardly have failed.
func (h *history) idleProhibitions() (all []string) {
	elections := false
	examine := func(expects []faultrc.Expect, s *span) {
		for _, e := range expects {
			if !e.No {
				continue
			}
			elections = elections || e.Kind == string(results.Election)
			if len(e.By) == 0 || !systemKind(results.Kind(e.Kind)) {
				continue
			}
			if q, a := h.expect(e, s); a.status == results.StatusPass && !slices.ContainsFunc(e.By, func(k int) bool { return !h.off(k, q.from, min(q.to, h.end)) }) {
				all = append(all, fmt.Sprintf("%v could not fail: its observers were off throughout its window", e))
			}
		}
	}
	examine(h.x.Expects, nil)
	for i := range h.spans {
		if s := &h.spans[i]; s.inject.Repeat == 0 {
			examine(s.in.Expects, s)
		}
	}
	// Other kinds may rightly never come, but a system that elects has had a first election.
	if patterns := h.unmatchedPatterns(results.Election); elections && patterns != "" && h.byKind[results.Election] == nil {
		all = append(all, "EXPECT NO ELECTION may be blind, as not even start-up showed an election:"+patterns)
	}
	return all
}

// off reports whether one power cut covers a stretch of time.
func (h *history) off(node int, from, to time.Duration) bool {
	return h.findFault(from, from, func(s *span) bool { return s.hits(node) && s.onNode() && s.effect == kill && s.to >= to }) != nil
}

// unaskedTaskExits names the guarded tasks that failed before any fault had hit
// them. That fails no check, as such a task may be what a script is tested on.
func (h *history) unaskedTaskExits() (all []string) {
	seen := map[string]bool{}
	for _, e := range h.byKind[results.TaskExit] {
		if seen[e.Task] || e.Detail == "exit status 0" {
			continue
		}
		seen[e.Task] = true
		if !slices.ContainsFunc(h.spans, func(s span) bool { return s.from <= e.At && (s.inject.Task == e.Task || s.hits(e.Node) && s.onNode()) }) {
			all = append(all, fmt.Sprintf("task %s on node %d ended at %s, before any fault had hit it: %s", e.Task, e.Node, show(e.At), e.Detail))
		}
	}
	return all
}
