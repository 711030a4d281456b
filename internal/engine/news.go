package engine

import (
	"maps"
	"slices"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

// news tells the events that a trigger waits for from those that only look like
// them. Every follower may report one election, and every program of a node that it is ready.
type news struct {
	programs []faultrc.Program
	// terms holds the elections so far that had an epoch, and last is the latest election.
	terms map[[2]uint64]bool
	last  election
	ready map[Component]bool
}

// election says who reported whom elected. Its zero value stands for none.
type election struct {
	held          bool
	node, subject int
}

// observe reports whether an election opens a new term, and whether a ready event makes its whole node ready.
func (n *news) observe(e results.Event) bool {
	program := Component{Node: e.Node, Program: e.Program}
	switch e.Kind {
	case results.Election:
		term, last := [2]uint64{uint64(e.Subject), e.Epoch}, n.last
		seen := n.terms[term]
		n.terms[term], n.last = true, election{true, e.Node, e.Subject}
		if e.Epoch != 0 {
			return !seen
		}
		// Without epochs, only the leader itself can tell that it has been elected again.
		return !last.held || last.subject != e.Subject || e.Node == e.Subject && last.node == e.Node
	case results.Start:
		delete(n.ready, program)
	case results.Exit:
		if len(n.ready) > 0 && !slices.ContainsFunc(n.programs, func(p faultrc.Program) bool { return p.Name == e.Program && p.Oneshot }) {
			delete(n.ready, program)
		}
	case results.Ready:
		n.ready[program] = true
		return !slices.ContainsFunc(n.programs, func(p faultrc.Program) bool {
			return p.RunsOn(e.Node) && !n.ready[Component{Node: e.Node, Program: p.Name}]
		})
	}
	return true
}

// powerOff forgets that a node's oneshots have run.
func (n *news) powerOff(node int) {
	maps.DeleteFunc(n.ready, func(c Component, _ bool) bool { return c.Node == node })
}
