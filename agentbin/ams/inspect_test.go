package ams

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
)

func (b *bench) state() (s []byte) {
	for id := range b.nodes {
		n := &b.nodes[id]
		s = n.d.appendState(s, b.now, func(_ int, s Stamp) Stamp { return Stamp{Life: s.Life} })
		s = n.shared.appendState(n.i.appendState(s, b.now))
	}
	return s
}

func TestCopyGoesItsOwnWay(t *testing.T) {
	b := newBench(t, 3)
	b.crashD(0)
	b.run(R + 2*S).forget()

	c := coldBench(t, 3)
	c.now, c.mark, c.wire = b.now, b.mark, slices.Clone(b.wire)
	for id := range c.nodes {
		to, from := &c.nodes[id], &b.nodes[id]
		to.shared.copyFrom(&from.shared)
		to.d.copyFrom(&from.d, &to.shared)
		to.i.copyFrom(&from.i, &to.shared)
		to.dIs, to.iIs = from.dIs, from.iIs
	}
	before := b.state()
	if b.run(settle); bytes.Equal(b.state(), before) || !bytes.Equal(c.state(), before) {
		t.Fatal("expected the original to change and the copy to stay")
	}
	if c.run(settle); !reflect.DeepEqual(b.log, c.log) || !bytes.Equal(b.state(), c.state()) {
		t.Errorf("the original emitted %+v, its copy %+v", b.log, c.log)
	}
}

func TestSteadyStateRecursAndAllocatesNothing(t *testing.T) {
	b := newBench(t, 3)
	b.crashNodes(2) // so that the view is not empty
	before := b.run(settle).nodes[1].d.appendState(nil, b.now, func(int, Stamp) Stamp { return Stamp{} })
	after := b.run(C).nodes[1].d.appendState(nil, b.now, func(int, Stamp) Stamp { return Stamp{} })
	if !bytes.Equal(before, after) {
		t.Errorf("the state %x became %x", before, after)
	}

	var out, answers Output
	var datagram []byte
	var inbox [2]Message
	allocs := testing.AllocsPerRun(10, func() {
		for range 100 {
			b.now += ms
			for id := range 2 {
				b.nodes[id].i.Expire(b.now, &out)
				b.nodes[id].d.Expire(b.now, &out)
				for _, s := range out.Sends {
					datagram = s.Message.Append(datagram[:0])
					if inbox[id].Decode(datagram) != nil || !b.nodes[1-id].d.Receive(b.now, &inbox[id], &answers) {
						t.Error("a heartbeat was refused")
					}
				}
				out.Reset()
			}
		}
	})
	if allocs != 0 || len(answers.Sends) != 0 {
		t.Errorf("%v allocations in 100 ms, and %d answers to heartbeats", allocs, len(answers.Sends))
	}
}

func TestAlarmsHaveThePapersNames(t *testing.T) {
	b := newBench(t, 2)
	names := func() (list []string) {
		for _, a := range b.nodes[1].d.Alarms(b.now) {
			list = append(list, a.Name)
		}
		return list
	}
	if want := []string{"IM_ALIVE_SET", "TAIA_SEND", "MIA_RECV"}; !slices.Equal(names(), want) {
		t.Errorf("expected %v, got %v", want, names())
	}
	b.crashNodes(0)
	b.run(R + S)
	if want := []string{"IM_ALIVE_SET", "TAIA_SEND", "CANVASS", "TEIF_RECV"}; !slices.Equal(names(), want) {
		t.Errorf("in a suspicion, expected %v, got %v", want, names())
	}
}
