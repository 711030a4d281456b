package judge

import (
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

const (
	// margin keeps the last window clear of the end of the run.
	margin = 100 * time.Millisecond
	// Nothing is known of another system's timeouts. It gets longSettle if an
	// expectation has no window, and so needs the run to go on.
	shortSettle = time.Second
	longSettle  = 5 * time.Second
)

// Duration returns how long an experiment runs after T0: its DURATION, or else
// until its faults and windows are over and the cluster has had time to settle.
func Duration(x *faultrc.Experiment) time.Duration {
	if x.Duration > 0 {
		return x.Duration
	}
	m := newTiming(x)
	var change, windows time.Duration
	open := false
	cover := func(expects []faultrc.Expect, fired, healed time.Duration) {
		for _, e := range expects {
			start := fired
			if e.AfterHeal {
				start = healed
			}
			windows, open = max(windows, start+e.To), open || e.To == 0
		}
	}
	cover(x.Expects, 0, 0)
	for _, in := range x.Injects {
		fired := in.After + time.Duration(in.Firings()-1)*in.Every
		cover(in.Expects, fired, fired+in.For)
		change = max(change, fired+in.For)
		if x.System == nil && x.Agent.Revive && in.Fault.Target.Scope == faultrc.ScopeComponent {
			change = max(change, fired+2*m.c) // The revival is a change too.
		}
	}
	settle := shortSettle
	switch {
	case x.System == nil && (x.Checks || open):
		settle = max(m.settle(), m.longest())
	case open:
		settle = longSettle
	}
	return max(change+max(settle, x.Settle), windows) + margin
}

// Preview describes the derived checks of a fault, were it to hit a settled
// cluster alone.
func Preview(x *faultrc.Experiment, in *faultrc.Inject) []string {
	if !x.Checks || x.System != nil {
		return nil
	}
	m := newTiming(x)
	s := &span{in: in, effect: effectOf(in.Fault), lasts: plannedLength(in)}
	var r row
	subject, by := " of the target", " by each watcher"
	switch target := in.Fault.Target.Node; s.effect {
	case harmless, impair:
		return nil
	case drop:
		r, subject, by = m.nodeRow(drop, s.lasts), "", " by each watcher that it cuts off"
	default:
		r = m.row(s, target == faultrc.Coordinator || target == x.FirstCoordinator)
	}
	var lines []string
	for _, c := range r.claims {
		who := [...]string{watchers: subject + by, itself: subject, survivors: " by each survivor, if the target coordinates,"}[c.by]
		lines = append(lines, c.name()+who+window(c.from-m.tolerance, c.to+m.tolerance))
	}
	if r.excludes && (in.For > 0 || (in.Fault.Target.Scope == faultrc.ScopeComponent && x.Agent.Revive)) {
		lines = append(lines, string(results.Reintegration)+subject+window(0, m.r+m.tolerance)+" of its return")
	}
	if r.gap != "" {
		lines = append(lines, "no deduction is required: "+r.gap)
	}
	return lines
}

// PreviewRun describes the derived checks that cover a whole run.
func PreviewRun(x *faultrc.Experiment) []string {
	if x.Settle > 0 {
		return append(previewDerived(x), settleText(x))
	}
	return previewDerived(x)
}

func previewDerived(x *faultrc.Experiment) []string {
	switch {
	case !x.Checks:
		return nil
	case x.System != nil:
		return []string{exitText, epochText}
	}
	converge := "convergence: agents that hear each other agree on one coordinator within " + show(newTiming(x).settle()) + " of a change of faults"
	if notifies(x) {
		return []string{accuracyText, converge, databaseText, exitText, epochText}
	}
	return []string{accuracyText, converge, exitText, epochText}
}
