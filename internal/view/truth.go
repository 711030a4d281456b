package view

import (
	"slices"
	"strings"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/inject"
	"github.com/chaos/chaos/results"
)

func (c *Cluster) observeFault(e results.Event) {
	if e.Kind == results.Inject {
		c.faults = append(c.faults, e)
	} else {
		c.faults = slices.DeleteFunc(c.faults, func(f results.Event) bool { return f.Fault == e.Fault && f.Repeat == e.Repeat })
	}
	if c.has(e.Subject) {
		c.findTruth(e.Subject, e.At)
	}
}

// observeLife follows a node's programs. Task I does not count: the node does
// its work without it.
func (c *Cluster) observeLife(e results.Event) {
	if !c.has(e.Node) || e.Task == "I" || inject.Guarded(e.Task) {
		return
	}
	n := c.touch(e.Node)
	switch {
	case e.Kind == results.Start:
		delete(n.down, e.Program)
	case !e.Failed && c.isOneshot(e.Program):
		return
	default:
		n.down[e.Program], n.follows = true, results.None
		c.stopWatching(e.Node)
	}
	c.findTruth(e.Node, e.At)
}

func (c *Cluster) isOneshot(program string) bool {
	return !c.isAgent() && slices.ContainsFunc(c.x.System.Programs, func(p faultrc.Program) bool { return p.Name == program && p.Oneshot })
}

// findTruth sets a node's state to the worst that holds.
func (c *Cluster) findTruth(k int, at time.Duration) {
	n := c.touch(k)
	bySeverity := []State{OK, Slow, Paused, Crashed, Killed}
	truth := OK
	if len(n.down) > 0 {
		truth = Crashed
	}
	for _, f := range c.faults {
		if f.Subject == k && slices.Index(bySeverity, effect(f)) > slices.Index(bySeverity, truth) {
			truth = effect(f)
		}
	}
	if truth == Killed {
		clear(n.down) // Its programs come back with it.
	}
	if truth == n.truth {
		return
	}
	n.left[n.truth], n.truth = at, truth
	n.died = n.died || truth == Killed || truth == Crashed
	if !c.isAgent() {
		c.findCoordinator()
	}
}

// effect is the state that a fault puts its subject in. It goes by the event's
// text, as a fault injected by hand is heard of before it is on record. A crashed
// component shows in its exit, whatever the cause.
func effect(f results.Event) State {
	is := func(prefix string) bool { return strings.HasPrefix(f.Detail, prefix) }
	switch {
	case f.Task == "I", inject.Guarded(f.Task):
		return OK
	case is("CRASH ON NODE "):
		return Killed
	case is("PAUSE "), is("SIGNAL STOP "):
		return Paused
	case is("SLOWDOWN "):
		return Slow
	}
	return OK
}
