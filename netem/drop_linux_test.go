package netem_test

import (
	"testing"

	"github.com/chaos/chaos/netem"
)

var drop = netem.Impairment{Drop: true}

func (l lab) expectCounters(f *netem.Fault, want netem.Counters) {
	l.Helper()
	if got := f.Counters(); got != want {
		l.Errorf("want counters %+v, got %+v", want, got)
	}
}

func TestADropHitsOneDirectionFromApplyToHeal(t *testing.T) {
	l := newLab(t, netem.Config{Nodes: 3})
	sockets := l.udps(3)
	f := l.prepare(drop, link(0, 1), link(0, 1))
	l.expectReach(sockets, everyPair)
	l.must(f.Apply())
	l.expectReach(sockets, func(from, to int) bool { return from != 0 || to != 1 })
	l.expectCounters(f, netem.Counters{Seen: 1, Dropped: 1})
	l.send(sockets[0], broadcast, "to all")
	l.expect(sockets[0], "to all")
	l.expect(sockets[2], "to all")
	l.must(f.Heal())
	l.expectReach(sockets, everyPair)
	l.expectCounters(f, netem.Counters{Seen: 2, Dropped: 2})
}

func TestOverlappingDropsHealOneByOne(t *testing.T) {
	l := newLab(t, netem.Config{Nodes: 5})
	sockets := l.udps(5)
	even, odd := []int{0, 2, 4}, []int{3, 1}
	single := l.prepare(drop, link(0, 1))
	partition := l.inject(drop, netem.Links{From: even, To: odd}, netem.Links{From: odd, To: even})
	l.must(single.Apply())
	l.expectReach(sockets, func(from, to int) bool { return from%2 == to%2 })
	l.must(partition.Heal())
	l.expectReach(sockets, func(from, to int) bool { return from != 0 || to != 1 })
	l.expectCounters(partition, netem.Counters{Seen: 12, Dropped: 12})
	l.must(l.Close())
	l.expectCounters(single, netem.Counters{Seen: 2, Dropped: 2})
}

func TestNoDropTouchesOutside(t *testing.T) {
	l := newLab(t, netem.Config{Nodes: 2})
	sockets, outside := l.udps(2), l.udp(netem.Outside)
	l.inject(drop, netem.Links{From: upTo(2), To: upTo(2)})
	l.expectReach(sockets, func(_, _ int) bool { return false })
	l.send(outside, at(0), "request")
	l.expect(sockets[0], "request")
	l.send(sockets[0], at(netem.Outside), "reply")
	l.expect(outside, "reply")
}
