// The exhaustive search visits every state that a small cluster of the real state
// machines can reach within a bound on faults.
//
// Time is a clock that all nodes share, and that moves a heartbeat period at a
// time. Messages and tasks take no time, unless a fault holds a message back.

package ams

import (
	"fmt"
	"hash/maphash"
	"slices"
	"strings"
)

const (
	searchNodes = 5
	// These end a search that would otherwise find new states for ever.
	mostRounds, mostLetters = 50, 200
)

// Faults says how many of each sort one history may hold.
type Faults struct {
	// Crashes hit task D, task I or a whole node, between any two steps.
	Crashes int
	// Restarts boot a crashed node. Revivals are the agent's own, and are free.
	Restarts int
	Losses   int
	// Reorderings put a message behind all that are under way, or behind those of the next tick.
	Reorderings int
	// Cuts drop all on one link one way, or on all links of a node, for any number of ticks.
	Cuts int
}

// Bounds describe a search.
type Bounds struct {
	Nodes    int
	Settings Settings
	Faults
	// AnyOrder tries each order of the alarms and messages of a tick that keeps
	// each link's in order. Without it, alarms go first, and messages as they were sent.
	AnyOrder bool
}

// Result is the size of a search.
type Result struct{ States, Steps int }

// Violation is a state that breaks a promise, and the way to it.
type Violation struct {
	Problem string
	// History holds the faults that lead to it, with their ticks.
	History []string
}

func (v *Violation) Error() string {
	return v.Problem + ", after:\n" + strings.Join(v.History, "\n")
}

// vertex is what remains of a state once it has been visited.
type vertex struct {
	parent int32
	// Its fault-free steps are edges[first:][:count].
	first     int32
	by        move
	count     uint8
	ticks     bool
	converged bool
}

type search struct {
	model
	encoder encoder
	// States are told apart by 128 bits of hash.
	seeds    [2]maphash.Seed
	known    map[[2]uint64]int32
	vertices []vertex
	edges    []int32
	stack    []pending
	spare    []*state
	steps    int
}

type pending struct {
	*state
	id int32
}

// Search checks that no reachable state is a deadlock, and that from each one
// every future without further faults converges and stays so. If not, its error is a *Violation.
func Search(b Bounds) (Result, error) {
	s := &search{model: model{Bounds: b}, seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}, known: map[[2]uint64]int32{}}
	if err := s.config(0).Validate(); err != nil {
		return Result{}, err
	}
	if b.Nodes > searchNodes {
		return Result{}, fmt.Errorf("a search takes at most %d nodes, not %d", searchNodes, b.Nodes)
	}
	err := s.visitAll()
	if err == nil {
		err = s.checkFutures()
	}
	return Result{len(s.vertices), s.steps}, err
}

func (s *search) visitAll() error {
	s.reach(s.start(), -1, move{})
	var moves []move
	for len(s.stack) > 0 {
		from := s.stack[len(s.stack)-1]
		s.stack = s.stack[:len(s.stack)-1]
		if problem := s.flaw(from.state); problem != "" {
			return s.violation(from.id, problem)
		}
		moves = s.moves(moves[:0], from.state)
		first := len(s.edges)
		for _, m := range moves {
			next := s.clone(from.state)
			s.apply(next, m)
			if id := s.reach(next, from.id, m); m.faultFree() {
				s.edges = append(s.edges, id)
			}
		}
		v := &s.vertices[from.id]
		v.first, v.count, v.ticks = int32(first), uint8(len(s.edges)-first), moves[0].action == tick
		s.steps, s.spare = s.steps+len(moves), append(s.spare, from.state)
	}
	return nil
}

func (s *search) clone(from *state) (to *state) {
	if last := len(s.spare) - 1; last >= 0 {
		to, s.spare = s.spare[last], s.spare[:last]
	} else {
		to = new(state)
	}
	to.copyFrom(from)
	return to
}

// reach returns the number of a state, and has a new one visited later.
func (s *search) reach(at *state, parent int32, by move) int32 {
	bytes := s.encoder.encode(at)
	key := [2]uint64{maphash.Bytes(s.seeds[0], bytes), maphash.Bytes(s.seeds[1], bytes)}
	id, known := s.known[key]
	if known {
		s.spare = append(s.spare, at)
		return id
	}
	id = int32(len(s.vertices))
	s.known[key], s.stack = id, append(s.stack, pending{at, id})
	s.vertices = append(s.vertices, vertex{parent: parent, by: by, converged: s.converged(at)})
	return id
}

func (s *search) flaw(at *state) string {
	for k := range at.nodes {
		if at.nodes[k].disk.Highest > mostRounds*uint64(s.Nodes) {
			return "livelock: the elections do not end"
		}
	}
	switch {
	case at.stuck():
		return "deadlock: a task has no alarm running"
	case len(at.wire) > mostLetters:
		return "livelock: messages multiply"
	}
	return ""
}

// checkFutures uses that the graph is finite, so that every future ends up going round in it.
func (s *search) checkFutures() error {
	if id := slices.Index(s.lasting(func(v vertex) bool { return !v.ticks }), true); id >= 0 {
		return s.violation(int32(id), "livelock: messages go to and fro, and time cannot pass")
	}
	for id, lasts := range s.lasting(func(vertex) bool { return true }) {
		if lasts && !s.vertices[id].converged {
			return s.violation(int32(id), "the agents never agree for good on one coordinator that has taken them all back")
		}
	}
	return nil
}

// lasting marks the states on or behind a cycle of fault-free steps, by peeling
// off those that no such step leads to. It follows only the steps from some vertices.
func (s *search) lasting(follow func(vertex) bool) []bool {
	next := func(id int32) []int32 {
		if v := s.vertices[id]; follow(v) {
			return s.edges[v.first:][:v.count]
		}
		return nil
	}
	inbound := make([]int32, len(s.vertices))
	for id := range s.vertices {
		for _, to := range next(int32(id)) {
			inbound[to]++
		}
	}
	var peeled []int32
	for id, count := range inbound {
		if count == 0 {
			peeled = append(peeled, int32(id))
		}
	}
	for i := 0; i < len(peeled); i++ {
		for _, to := range next(peeled[i]) {
			if inbound[to]--; inbound[to] == 0 {
				peeled = append(peeled, to)
			}
		}
	}
	lasts := make([]bool, len(inbound))
	for id, count := range inbound {
		lasts[id] = count > 0
	}
	return lasts
}

// violation goes the way to a state again, to tell of it.
func (s *search) violation(id int32, problem string) *Violation {
	var way []move
	for ; id > 0; id = s.vertices[id].parent {
		way = append(way, s.vertices[id].by)
	}
	v, at := &Violation{Problem: problem}, s.start()
	began := at.now
	for _, m := range slices.Backward(way) {
		if text := at.describe(m); text != "" {
			v.History = append(v.History, fmt.Sprintf("tick %d: %s", (at.now-began)/s.Settings.MIASend, text))
		}
		s.apply(at, m)
	}
	return v
}
