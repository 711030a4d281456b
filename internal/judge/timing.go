package judge

import (
	"fmt"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

// timing holds the agent's timeouts under the letters that the manual uses.
// Where MIA and TAIA differ, s and r are the larger until a role is chosen.
type timing struct {
	s, r, t, a, c time.Duration
	tolerance     time.Duration
	agent         faultrc.AgentSettings
}

func newTiming(x *faultrc.Experiment) timing {
	a := x.Agent
	return timing{
		s: max(a.MIASend, a.TAIASend), r: max(a.MIARecv, a.TAIARecv), t: a.TEIFRecv,
		a: a.AliveSet, c: a.AliveClear, tolerance: x.Tolerance, agent: a,
	}
}

// of returns the timing that applies to the heartbeats of a coordinator or an assistant.
func (m timing) of(coordinator bool) timing {
	m.s, m.r = m.agent.TAIASend, m.agent.TAIARecv
	if coordinator {
		m.s, m.r = m.agent.MIASend, m.agent.MIARecv
	}
	return m
}

// settle is the time that a cluster gets to converge.
func (m timing) settle() time.Duration { return 3 * (m.r + m.t) }

// longest is the longest that a deduction can take.
func (m timing) longest() time.Duration { return max(m.r+m.t, 2*m.c) + m.tolerance }

// party is who must make a claim come true.
type party int

const (
	watchers party = iota
	itself
	survivors
)

// claim is one entry in a row of the timing table. Its window counts from the
// injection and leaves the tolerance out.
type claim struct {
	no       bool
	kinds    []results.Kind
	by       party
	from, to time.Duration
}

var (
	crashes    = []results.Kind{results.ComponentCrash, results.NodeCrash}
	deductions = []results.Kind{results.ComponentCrash, results.NodeCrash, results.Slowdown}
	reactions  = []results.Kind{results.Suspicion, results.ComponentCrash, results.NodeCrash, results.Slowdown}
)

func must(kind results.Kind, by party, from, to time.Duration) claim {
	return claim{kinds: []results.Kind{kind}, by: by, from: from, to: to}
}

func never(by party, to time.Duration, kinds ...results.Kind) claim {
	return claim{no: true, kinds: kinds, by: by, to: to}
}

// row is what the timing table promises for a fault.
type row struct {
	claims []claim
	// excludes says that the target is deduced crashed, and so must be reintegrated.
	excludes bool
	// gap says why the table promises no deduction, if it does not.
	gap string
}

// row looks up a lone fault on the processes of a coordinator or an assistant.
func (m timing) row(s *span, coordinator bool) row {
	m = m.of(coordinator)
	var r row
	switch {
	case s.onNode():
		r = m.nodeRow(s.effect, s.stall())
	case s.in.Fault.Target.Task == "I":
		r = m.taskIRow(s.effect, s.stall())
	default:
		r = m.taskDRow(s.effect, s.stall())
	}
	if coordinator && r.excludes {
		for _, c := range r.claims {
			if !c.no && (c.kinds[0] == results.NodeCrash || c.kinds[0] == results.ComponentCrash) {
				r.claims = append(r.claims, must(results.Election, survivors, c.from, c.to))
			}
		}
	}
	return r
}

func (m timing) suspicion() claim { return must(results.Suspicion, watchers, m.r-m.s, m.r) }

func (m timing) nodeRow(e effect, d time.Duration) row {
	switch {
	case d > m.r+m.t+m.tolerance:
		return row{excludes: true, claims: []claim{m.suspicion(), must(results.NodeCrash, watchers, m.r-m.s+m.t, m.r+m.t)}}
	case e == kill || e == drop:
		return m.tooShort(d, m.r+m.t)
	}
	return m.stallRow(d, m.r-m.s+m.t)
}

func (m timing) taskDRow(e effect, d time.Duration) row {
	from, to := m.c-m.a, 2*m.c
	first := m.suspicion()
	if e == kill && m.agent.WatchExit {
		from, to, first = 0, 0, never(watchers, m.r, results.Suspicion)
	}
	switch {
	case d > to+m.tolerance:
		revival := must(results.Revival, itself, from, to)
		if !m.agent.Revive {
			revival = never(itself, min(d-m.tolerance, 2*m.c), results.Revival)
		}
		return row{excludes: true, claims: []claim{first, must(results.ComponentCrash, watchers, from, to), revival}}
	case e == kill:
		return m.tooShort(d, to)
	}
	return m.stallRow(d, m.c-m.a)
}

func (m timing) taskIRow(e effect, d time.Duration) row {
	r := row{claims: []claim{never(watchers, min(d, 2*m.c)+m.r, deductions...)}}
	if e == kill && m.agent.Revive && d > 2*m.c+m.tolerance {
		r.claims = append(r.claims, must(results.Revival, itself, 0, 2*m.c))
	}
	return r
}

// stallRow covers a stall of length d that is too short for a crash to be
// certain. From limit on, a crash is possible.
func (m timing) stallRow(d, limit time.Duration) row {
	switch {
	case d <= m.r-m.s-m.tolerance:
		return row{claims: []claim{never(watchers, d+m.r, reactions...)}}
	case d >= m.r+m.tolerance && d <= limit-m.tolerance:
		return row{claims: []claim{m.suspicion(), must(results.Slowdown, watchers, d, d), never(watchers, d+m.r, crashes...)}}
	}
	r := m.tooShort(d, 0)
	r.gap = fmt.Sprintf("after a stall of %s, more than one outcome is right", show(d))
	return r
}

func (m timing) tooShort(d, closes time.Duration) row {
	r := row{gap: fmt.Sprintf("the fault heals after %s, and a crash may take %s to deduce", show(d), show(closes))}
	if d > m.r+m.tolerance {
		r.claims = []claim{m.suspicion()}
	}
	return r
}
