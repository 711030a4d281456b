package ams

import (
	"encoding/binary"
	"slices"
	"time"
)

// state is a whole cluster between two steps.
type state struct {
	now   time.Duration
	nodes []node
	// wire holds the messages under way, the oldest first, and late those that were held back.
	wire, late []letter
	// cut has a bit for each link that drops everything.
	cut  uint32
	left Faults
}

type node struct {
	on, hasD, hasI bool
	disk           Memory
	shared         Shared
	d              D
	i              I
}

type letter struct {
	Send
	// due is set for a late one, once its tick has come.
	due bool
}

func linkBit(from, to int) uint32 { return 1 << (from*searchNodes + to) }

func (s *state) copyFrom(o *state) {
	s.now, s.cut, s.left = o.now, o.cut, o.left
	s.wire, s.late = append(s.wire[:0], o.wire...), append(s.late[:0], o.late...)
	if s.nodes == nil {
		s.nodes = make([]node, len(o.nodes))
	}
	for k := range s.nodes {
		to, from := &s.nodes[k], &o.nodes[k]
		to.on, to.hasD, to.hasI, to.disk = from.on, from.hasD, from.hasI, from.disk
		to.shared.copyFrom(&from.shared)
		to.d.copyFrom(&from.d, &to.shared)
		to.i.copyFrom(&from.i, &to.shared)
	}
}

// encoder writes states so that two are equal only if they have the same futures.
// Times count from now, and sequence numbers give way to their ranks.
type encoder struct {
	bytes    []byte
	stamps   [searchNodes][]Stamp
	distinct []Stamp
}

func (e *encoder) encode(s *state) []byte {
	b := append(e.bytes[:0], byte(s.left.Crashes), byte(s.left.Restarts), byte(s.left.Losses), byte(s.left.Reorderings), byte(s.left.Cuts))
	b = binary.AppendUvarint(b, uint64(s.cut))
	for k := range s.nodes {
		n := &s.nodes[k]
		b = append(b, flag(n.on), flag(n.hasD), flag(n.hasI))
		for _, v := range [...]uint64{n.disk.Boot, n.disk.Highest, n.disk.Reign} {
			b = binary.AppendUvarint(b, v)
		}
		if n.on {
			b = n.shared.appendState(b)
		}
		if n.hasD {
			b = n.d.appendState(b, s.now, e.note)
		}
		if n.hasI {
			b = n.i.appendState(b, s.now)
		}
	}
	e.bytes = e.appendRanks(e.appendLetters(e.appendLetters(b, s.wire), s.late))
	return e.bytes
}

// note keeps a stamp for appendRanks, and returns it without its sequence number.
func (e *encoder) note(node int, s Stamp) Stamp {
	e.stamps[node] = append(e.stamps[node], s)
	return Stamp{Life: s.Life}
}

func (e *encoder) appendLetters(b []byte, letters []letter) []byte {
	b = binary.AppendUvarint(b, uint64(len(letters)))
	for i := range letters {
		m := letters[i].Message
		m.Stamp, m.beat = e.note(m.From, m.Stamp), e.note(m.Leader, m.beat)
		b = m.Append(append(b, byte(letters[i].To), flag(letters[i].due)))
	}
	return b
}

// appendRanks counts, for each stamp, the different earlier ones of the same life.
func (e *encoder) appendRanks(b []byte) []byte {
	for node, stamps := range e.stamps {
		e.distinct = e.distinct[:0]
		for _, s := range stamps {
			if !slices.Contains(e.distinct, s) {
				e.distinct = append(e.distinct, s)
			}
		}
		for _, s := range stamps {
			var rank byte
			for _, o := range e.distinct {
				rank += flag(o.Life == s.Life && o.Seq < s.Seq)
			}
			b = append(b, rank)
		}
		e.stamps[node] = stamps[:0]
	}
	return b
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}
