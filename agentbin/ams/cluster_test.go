package ams

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chaos/chaos/agentbin/alarm"
	"github.com/chaos/chaos/results"
)

// The default timeouts, by their letters in the manual.
const (
	ms      = time.Millisecond
	S, R, T = 50 * ms, 200 * ms, 900 * ms
	A, C    = 50 * ms, 450 * ms
	// hop is the time on the wire, and slack covers the few hops of a reaction.
	hop, slack = 50 * time.Microsecond, ms
	settle     = 3 * (R + T)
)

var defaults = Settings{MIASend: S, TAIASend: S, MIARecv: R, TAIARecv: R, TEIFRecv: T, AliveSet: A, AliveClear: C, Revive: true}

type life uint8

const (
	dead life = iota
	running
	stopped
)

type testNode struct {
	cfg      Config
	shared   Shared
	d        D
	i        I
	dIs, iIs life
	mailbox  []Message
}

type flight struct {
	at time.Duration
	Send
}

type record struct {
	at   time.Duration // since the mark
	node int
	Event
}

// bench is a cluster in virtual time, which a spec steers by hand.
type bench struct {
	t         *testing.T
	now, mark time.Duration
	nodes     []testNode
	wire      []flight
	dropped   map[[2]int]bool
	lose      func(*Send) bool
	sent      int
	log       []record
	out       Output
}

func coldBench(t *testing.T, n int, tune ...func(*Settings)) *bench {
	b := &bench{t: t, nodes: make([]testNode, n), dropped: map[[2]int]bool{}}
	for id := range b.nodes {
		b.nodes[id].cfg = Config{ID: id, Nodes: n, Settings: defaults}
		for _, f := range tune {
			f(&b.nodes[id].cfg.Settings)
		}
	}
	return b
}

func newBench(t *testing.T, n int, tune ...func(*Settings)) *bench {
	b := coldBench(t, n, tune...)
	for id := range n {
		b.boot(id)
		b.run(7 * ms / time.Duration(n))
	}
	return b.run(time.Second).forget()
}

// eachPhase runs a spec with the fault at many points of the heartbeat's and the flag's periods.
func eachPhase(t *testing.T, n int, spec func(b *bench), tune ...func(*Settings)) {
	for phase := time.Duration(0); phase < C && !t.Failed(); phase += 11 * ms {
		spec(newBench(t, n, tune...).run(phase).forget())
	}
}

// forget drops the events so far, and counts time from now.
func (b *bench) forget() *bench {
	b.log, b.mark, b.sent = nil, b.now, 0
	return b
}

func (b *bench) boot(id int) {
	n := &b.nodes[id]
	m := n.shared.Memory()
	m.Boot++
	n.shared.Boot(m, m.Boot == 1)
	b.startI(id)
	b.startD(id)
}

func (b *bench) startD(id int) {
	n := &b.nodes[id]
	n.dIs, n.mailbox = running, nil
	n.i.PartnerStarted(b.now)
	n.d.Start(n.cfg, &n.shared, b.now, &b.out)
	b.flush(id, b.startI)
}

func (b *bench) startI(id int) {
	n := &b.nodes[id]
	n.iIs = running
	n.i.Start(n.cfg, &n.shared, b.now)
}

func (b *bench) crashD(id int) {
	b.nodes[id].dIs = dead
	if b.nodes[id].iIs == running {
		b.nodes[id].i.PartnerExited(b.now, &b.out)
		b.flush(id, b.startD)
	}
}

func (b *bench) crashI(id int) {
	b.nodes[id].iIs = dead
	b.nodes[id].d.PartnerExited()
}

func (b *bench) crashNodes(ids ...int) {
	for _, id := range ids {
		b.nodes[id].dIs, b.nodes[id].iIs = dead, dead
	}
}

func (b *bench) stallD(id int, d time.Duration) {
	b.nodes[id].dIs = stopped
	b.run(d)
	b.nodes[id].dIs = running
}

func (b *bench) pauseNode(id int, d time.Duration) {
	b.nodes[id].iIs = stopped
	b.stallD(id, d)
	b.nodes[id].iIs = running
}

// cut drops the links between a node and others, both ways.
func (b *bench) cut(id int, others ...int) {
	for _, other := range others {
		b.dropped[[2]int{id, other}], b.dropped[[2]int{other, id}] = true, true
	}
}

func (b *bench) flush(id int, revive func(int)) {
	for _, e := range b.out.Events {
		b.log = append(b.log, record{b.now - b.mark, id, e})
	}
	for _, s := range b.out.Sends {
		for to := range b.nodes {
			if one := (Send{to, s.Message}); to == s.To || s.To == Everyone && to != id {
				b.sent++
				if !b.dropped[[2]int{id, to}] && (b.lose == nil || !b.lose(&one)) {
					b.wire = append(b.wire, flight{b.now + hop, one})
				}
			}
		}
	}
	again := b.out.Revive
	b.out.Reset()
	if again {
		revive(id)
	}
}

func (b *bench) run(d time.Duration) *bench {
	end := b.now + d
	for {
		next := b.step()
		if next > end {
			b.now = end
			return b
		}
		b.now = next
	}
}

// step does what is due, and returns when more will be. Task I goes first, the
// worse order for a node that wakes.
func (b *bench) step() time.Duration {
	for len(b.wire) > 0 && b.wire[0].at <= b.now {
		n := &b.nodes[b.wire[0].To]
		n.mailbox, b.wire = append(n.mailbox, b.wire[0].Message), b.wire[1:]
	}
	next := alarm.Never
	for id := range b.nodes {
		n := &b.nodes[id]
		if n.iIs == running {
			n.i.Expire(b.now, &b.out)
			b.flush(id, b.startD)
		}
		if n.dIs == running {
			for i := range n.mailbox {
				n.d.Receive(b.now, &n.mailbox[i], &b.out)
			}
			n.mailbox = n.mailbox[:0]
			n.d.Expire(b.now, &b.out)
			b.flush(id, b.startI)
			next = min(next, n.d.Next())
		}
		if n.iIs == running {
			next = min(next, n.i.Next())
		}
	}
	if len(b.wire) > 0 {
		next = min(next, b.wire[0].at)
	}
	return next
}

func (b *bench) failf(format string, args ...any) {
	b.t.Helper()
	var log strings.Builder
	for _, r := range b.log[:min(len(b.log), 60)] {
		fmt.Fprintf(&log, "\n%12v  node %d: %+v", r.at, r.node, r.Event)
	}
	b.t.Fatalf("%s; counting from %v, the events were:%s", fmt.Sprintf(format, args...), b.mark, log.String())
}

func (b *bench) find(kind results.Kind, by int) []record {
	return slices.DeleteFunc(slices.Clone(b.log), func(r record) bool { return r.Kind != kind || r.node != by })
}

// once expects each observer to have emitted one event of the kind about the subject, in the window.
func (b *bench) once(kind results.Kind, subject int, from, to time.Duration, by ...int) {
	b.t.Helper()
	for _, node := range by {
		got := slices.DeleteFunc(b.find(kind, node), func(r record) bool { return r.Subject != subject })
		if len(got) != 1 || got[0].at < from || got[0].at > to+slack {
			b.failf("expected one %s of %d by %d between %v and %v", kind, subject, node, from, to)
		}
	}
}

// only expects no event of any other kind.
func (b *bench) only(kinds ...results.Kind) {
	b.t.Helper()
	for _, r := range b.log {
		if !slices.Contains(kinds, r.Kind) {
			b.failf("expected only %v, but node %d emitted %s", kinds, r.node, r.Kind)
		}
	}
}

func (b *bench) none(kinds ...results.Kind) {
	b.t.Helper()
	for _, r := range b.log {
		if slices.Contains(kinds, r.Kind) {
			b.failf("expected no %s, but node %d emitted one", r.Kind, r.node)
		}
	}
}

// elected expects each node to have held exactly one election, in the window.
func (b *bench) elected(winner int, from, to time.Duration, by ...int) {
	b.t.Helper()
	b.once(results.Election, winner, from, to, by...)
	for _, node := range by {
		if len(b.find(results.Election, node)) != 1 {
			b.failf("expected one election by %d", node)
		}
	}
	b.agree(winner, by...)
}

// agree expects the nodes to have one coordinator and one epoch, which it returns.
func (b *bench) agree(winner int, nodes ...int) uint64 {
	b.t.Helper()
	role, _, want := b.nodes[winner].d.View()
	if role != Coordinator {
		b.failf("expected %d to coordinate", winner)
	}
	for _, node := range nodes {
		if role, leader, epoch := b.nodes[node].d.View(); role == Seeker || leader != winner || epoch != want {
			b.failf("expected %d to follow %d in epoch %d, not %d in epoch %d with role %d", node, winner, want, leader, epoch, role)
		}
	}
	return want
}

func span(from, to int) (nodes []int) {
	for node := from; node <= to; node++ {
		nodes = append(nodes, node)
	}
	return nodes
}

func noRevival(s *Settings) { s.Revive = false }
func watchExit(s *Settings) { s.WatchExit = true }
func literal(s *Settings)   { s.LiteralElection = true }
