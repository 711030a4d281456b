package ams

import (
	"encoding/binary"
	"time"

	"github.com/chaos/chaos/agentbin/alarm"
)

// The search copies and compares machines with these. A field that is added to a
// machine belongs in its appendState, or states that differ would count as one.

// copyFrom makes s a copy of o.
func (s *Shared) copyFrom(o *Shared) {
	s.life.Store(o.life.Load())
	s.condemned.Store(o.condemned.Load())
	s.highest.Store(o.highest.Load())
	s.reign.Store(o.reign.Load())
	s.alive.Store(o.alive.Load())
	s.first.Store(o.first.Load())
	s.starting.Store(o.starting.Load())
}

// copyFrom makes d an independent copy of o that works on shared, which is
// normally a copy of o's. It reuses the memory of d.
func (d *D) copyFrom(o *D, shared *Shared) {
	alarms, peers := d.alarms, d.peers
	*d = *o
	d.shared, d.alarms, d.peers = shared, alarms, append(peers[:0], o.peers...)
	d.alarms.CopyFrom(&o.alarms)
}

// copyFrom is like that of D.
func (i *I) copyFrom(o *I, shared *Shared) {
	alarms := i.alarms
	*i = *o
	i.shared, i.alarms = shared, alarms
	i.alarms.CopyFrom(&o.alarms)
}

// appendState adds to b all that decides what d does from now on, with times
// counted from now, so that a search can recognise a state.
//
// Sequence numbers grow without end and only their order matters. Each stamp
// goes through rename, with which the search can map them to a few values.
func (d *D) appendState(b []byte, now time.Duration, rename func(node int, s Stamp) Stamp) []byte {
	stamp := func(node int, s Stamp) {
		s = rename(node, s)
		b = appendInts(b, s.Life, s.Seq)
	}
	stamp(d.cfg.ID, d.stamp)
	b = appendInts(b, int(d.role), d.leader, int(d.epoch), d.awaited, bits(d.starting, d.woken, d.ready, d.lingering, d.partnerOut))
	b = appendSets(b, d.excluded, d.aside)
	if d.alarms.Running(alarmOffer) {
		b = appendInts(b, 1, d.offer.From, int(d.offer.Epoch), bits(d.offer.followed))
		b = appendSets(b, d.offer.excluded, d.offer.aside)
	}
	if c := d.canvass; d.alarms.Running(alarmCanvass) {
		b = appendInts(b, 2, c.rounds, c.reason, c.witness, c.vouched)
	}
	b = append(b, 0)
	for node, p := range d.peers {
		stamp(node, p.stamp)
		stamp(node, p.hearsay)
		b = appendInts(b, p.faulty, uint64(p.status), uint64(p.owed), uint64(bits(p.heard, p.follows, p.awaited)))
	}
	return appendAlarms(b, &d.alarms, peerAlarm(len(d.peers)), now)
}

// appendState is like that of D.
func (i *I) appendState(b []byte, now time.Duration) []byte {
	b = appendInts(b, i.faulty, uint64(i.pause), uint64(i.overslept), uint64(bits(i.excused, i.partnerOut, i.owesD)))
	return appendAlarms(b, &i.alarms, alarmsOfI, now)
}

// appendState is like that of D.
func (s *Shared) appendState(b []byte) []byte {
	return appendInts(b, s.life.Load(), s.condemned.Load(), s.highest.Load(), s.reign.Load(),
		uint64(bits(s.alive.Load(), s.first.Load(), s.starting.Load())))
}

func appendAlarms(b []byte, m *alarm.Manager, count alarm.ID, now time.Duration) []byte {
	for id := range count {
		if m.Running(id) {
			b = binary.AppendVarint(append(b, 1), int64(m.Deadline(id)-now))
		} else {
			b = append(b, 0)
		}
	}
	return b
}

func appendInts[T int | uint64](b []byte, values ...T) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, uint64(v))
	}
	return b
}

func appendSets(b []byte, sets ...nodeSet) []byte {
	for _, s := range sets {
		b = append(append(b, byte(len(s))), s...)
	}
	return b
}

func bits(flags ...bool) (v int) {
	for i, set := range flags {
		if set {
			v |= 1 << i
		}
	}
	return v
}
