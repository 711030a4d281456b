package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/inject"
	"github.com/chaos/chaos/results"
)

// NoFault stands for the fault of an expectation whose clock starts at T0. It is
// the number of no inject event, not even that of a scripted reboot.
const NoFault = results.Rebooting - 1

// Progress is the state of an expectation while a run goes on.
type Progress struct {
	// Holds says whether the expectation is met so far, and Final that no later
	// event can change that.
	Holds, Final bool
	// Void says that the expectation asks nothing, so its negation does not hold either.
	Void bool
	// Text says why it holds or not.
	Text    string
	Latency time.Duration
}

// Expectation judges one expectation on a fault's first firing, from the events
// of a run up to now.
func Expectation(x *faultrc.Experiment, events []results.Event, now time.Duration, fault int, e faultrc.Expect) Progress {
	h := newHistory(x, events)
	h.end = max(h.end, now)
	s := h.span(fault, 0)
	if s == nil && fault != NoFault {
		return Progress{Text: "the fault has not fired"}
	}
	q, a := h.expect(e, s)
	p := Progress{Holds: a.status == results.StatusPass, Final: !a.open, Void: e.ByAll && q.observers == nil && !a.open, Text: a.reason}
	switch {
	case a.latency != nil && p.Holds:
		p.Latency, p.Text = a.latency.Duration(), q.tell(a.event)
	case p.Holds:
		p.Text = "there was " + q.String()
	default:
		p.Text += h.stallNote(a.check("", "", q.start, min(q.to, h.end)))
	}
	return p
}

// expectation judges the n-th EXPECT below a fault, or above all faults if s is nil.
func (h *history) expectation(e faultrc.Expect, n int, s *span) results.Check {
	q, a := h.expect(e, s)
	if s == nil {
		c := a.check(fmt.Sprintf("expect/%d", n), e.String(), q.from, min(q.to, h.end))
		c.Line = e.Pos.Line
		return c
	}
	c := s.own(a.check(fmt.Sprintf("expect/%d", n), e.String(), q.from, min(q.to, h.end)))
	c.Line = e.Pos.Line
	return c
}

// own marks a check as belonging to a firing.
func (s *span) own(c results.Check) results.Check {
	c.Fault, c.Repeat, c.Line = &s.inject.Fault, s.inject.Repeat, s.in.Pos.Line
	c.ID = fmt.Sprintf("fault/%d/%d/%s", s.inject.Fault, s.inject.Repeat, c.ID)
	if s.in.Firings() > 1 {
		c.Text += fmt.Sprintf(" (firing %d of %d)", s.inject.Repeat+1, s.in.Firings())
	}
	return c
}

func (h *history) expect(e faultrc.Expect, s *span) (query, answer) {
	q := query{no: e.No, kinds: []results.Kind{results.Kind(e.Kind)}, subject: results.None, to: forever}
	target := results.None
	if h.complete {
		q.to = max(h.end, h.x.Duration) // A cluster that is stopped early leaves the window open.
	}
	if s != nil {
		q.start, target = s.from, s.node
		if next := h.span(s.inject.Fault, s.inject.Repeat+1); next != nil {
			q.to = next.from
		}
		if e.AfterHeal {
			if s.to == forever {
				q.from = s.from
				return q, answer{status: results.StatusFail, open: !h.complete, reason: "the fault has not healed"}
			}
			q.start = s.to
		}
	}
	if q.from = q.start + e.From; e.To > 0 {
		q.to = q.start + e.To
	}
	if q.task = e.Task; e.Of == faultrc.TheTarget && s != nil && inject.Guarded(s.inject.Task) {
		q.task = s.inject.Task
	} else if e.Of == faultrc.TheTarget {
		q.subject = target
	} else if e.Of != faultrc.Any {
		q.subject = e.Of
	}
	if len(e.By) > 0 {
		q.observers = slices.Compact(slices.Sorted(slices.Values(e.By)))
	} else if e.ByAll {
		if q.observers = h.everyObserver(q, target); q.observers == nil {
			return q, answer{status: results.StatusFail, reason: "BY ALL covers no node: none but the target is up throughout the window"}
		}
	}
	return q, h.ask(q)
}

// everyObserver resolves BY ALL: the nodes that are up throughout the window,
// less the target. A node that runs no program which emits the kind is left
// out, and so is one whose emitter a fault still holds down when the window
// closes, unless it has spoken. A power cut does not take back what a NO forbids.
func (h *history) everyObserver(q query, target int) []int {
	closes := min(q.to, h.end)
	out := map[int]bool{target: true}
	for s := range h.faults(q.from, closes) {
		switch {
		case s.onLinks(), s.effect == stutter:
		case s.onNode() && s.effect == kill:
			out[s.node] = out[s.node] || !q.no || !h.spoke(q, s.node, q.from, s.from)
		case !q.no && s.to > closes && h.silences(s, q.kinds[0]) && !h.spoke(q, s.node, q.start, q.to):
			out[s.node] = true
		}
	}
	var observers []int
	for k := range h.x.Nodes {
		if !out[k] && len(h.emitters(k, q.kinds[0])) > 0 {
			observers = append(observers, k)
		}
	}
	return observers
}

func (h *history) spoke(q query, node int, from, to time.Duration) bool {
	for e := range h.within(q.kinds[0], from, to) {
		if e.Node == node && q.matches(e) {
			return true
		}
	}
	return false
}

// silences reports whether a fault leaves its node with nothing to emit a kind.
func (h *history) silences(s *span, kind results.Kind) bool {
	if s.onNode() {
		return true
	}
	if !systemKind(kind) {
		return false
	}
	if h.x.System == nil {
		return s.inject.Task == "D" && kind != results.Revival
	}
	// Only the agent is known to die of a signal that it could handle.
	return s.in.Fault.Kind != faultrc.KindSignal && slices.Equal(h.emitters(s.node, kind), []string{s.inject.Program})
}

func (h *history) emitters(node int, kind results.Kind) []string {
	if h.x.System == nil {
		return []string{inject.AgentProgram}
	}
	var names []string
	for _, p := range h.x.System.Programs {
		matched := slices.ContainsFunc(p.Events, func(e faultrc.Pattern) bool { return e.Kind == string(kind) })
		if p.RunsOn(node) && (matched || slices.Contains(p.Emits, string(kind)) || !systemKind(kind)) {
			names = append(names, p.Name)
		}
	}
	return names
}

// neverFired accounts for the expectations of faults that did not fire.
func (h *history) neverFired() []results.Check {
	var checks []results.Check
	for index := range h.x.Injects {
		in := &h.x.Injects[index]
		for repeat := 0; repeat < in.Firings() && len(in.Expects) > 0; repeat++ {
			if h.span(index, repeat) != nil {
				continue
			}
			s := span{in: in, inject: &results.Event{Fault: index, Repeat: repeat}}
			for n, e := range in.Expects {
				c := s.own(skipped("its fault did not fire").check(fmt.Sprintf("expect/%d", n), e.String(), h.end, h.end))
				c.Line = e.Pos.Line
				checks = append(checks, c)
			}
		}
	}
	return checks
}
