package ams

import (
	"encoding/binary"
	"time"

	"github.com/chaos/chaos/agentbin/alarm"
	"github.com/chaos/chaos/results"
)

// Alarm is one of task A's alarms, as a person would want to see it.
type Alarm struct {
	// Name is the paper's, such as MIA_RECV, where the paper has the alarm.
	Name string
	// Subject is the node that the alarm is about, or results.None.
	Subject           int
	Cyclic, Suspended bool
	Remaining         time.Duration
}

// Alarms lists the alarms that are set.
func (d *D) Alarms(now time.Duration) []Alarm {
	var list []Alarm
	for _, a := range d.alarms.List(nil, now) {
		name, subject := d.describe(a.ID)
		list = append(list, Alarm{name, subject, a.Cyclic, a.Suspended, max(a.Remaining, 0)})
	}
	return list
}

func (d *D) describe(id alarm.ID) (name string, subject int) {
	switch id {
	case alarmAliveSet:
		return "IM_ALIVE_SET", d.cfg.ID
	case alarmHeartbeat:
		if d.role == Coordinator {
			return "MIA_SEND", results.None
		}
		return "TAIA_SEND", d.leader
	case alarmCanvass:
		return "CANVASS", results.None
	case alarmOffer:
		return "OFFER", d.offer.From
	case alarmWitness:
		return "WITNESS", d.canvass.witness
	case alarmNewcomer:
		return "NEWCOMER", d.cfg.ID
	case alarmDecide:
		return "DECIDE", results.None
	}
	switch node := int(id - alarmPeers); {
	case d.peers[node].status == suspected:
		return "TEIF_RECV", node
	case d.role == Coordinator:
		return "TAIA_RECV", node
	default:
		return "MIA_RECV", node
	}
}

// CopyFrom makes d an independent copy of o that works on shared, which is
// normally a copy of o's. It reuses the memory of d.
func (d *D) CopyFrom(o *D, shared *Shared) {
	alarms, peers := d.alarms, d.peers
	*d = *o
	d.shared, d.alarms, d.peers = shared, alarms, append(peers[:0], o.peers...)
	d.alarms.CopyFrom(&o.alarms)
}

// CopyFrom is like [D.CopyFrom].
func (i *I) CopyFrom(o *I, shared *Shared) {
	alarms := i.alarms
	*i = *o
	i.shared, i.alarms = shared, alarms
	i.alarms.CopyFrom(&o.alarms)
}

// AppendState adds to b all that decides what d does from now on, with times
// counted from now, so that a search can recognise a state.
//
// Sequence numbers grow without end and only their order matters. Each stamp
// goes through rename, with which the search can map them to a few values.
func (d *D) AppendState(b []byte, now time.Duration, rename func(node int, s Stamp) Stamp) []byte {
	stamp := func(node int, s Stamp) {
		s = rename(node, s)
		b = appendInts(b, s.Life, s.Seq)
	}
	stamp(d.cfg.ID, d.stamp)
	b = appendInts(b, int(d.role), d.leader, int(d.epoch), d.awaited, bits(d.starting, d.woken, d.ready, d.lingering, d.partnerOut))
	b = appendSets(b, d.excluded, d.aside)
	if d.alarms.Running(alarmOffer) {
		b = appendInts(b, 1, d.offer.From, int(d.offer.Epoch), bits(d.offer.Followed))
		b = appendSets(b, d.offer.Excluded, d.offer.Aside)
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

// AppendState is like [D.AppendState].
func (i *I) AppendState(b []byte, now time.Duration) []byte {
	b = appendInts(b, i.faulty, uint64(i.pause), uint64(i.overslept), uint64(bits(i.excused, i.partnerOut, i.owesD)))
	return appendAlarms(b, &i.alarms, alarmsOfI, now)
}

// AppendState is like [D.AppendState].
func (s *Shared) AppendState(b []byte) []byte {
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

func appendSets(b []byte, sets ...Set) []byte {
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
