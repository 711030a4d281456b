package ams

import "time"

// Carry sends a payload of at most MaxPayload bytes to one node, with a
// heartbeat. An assistant reaches only its coordinator, and puts its next
// heartbeat off by a whole period. A coordinator's heartbeat to the others stays
// on time. In any other case the payload is lost, as a datagram may be.
func (d *D) Carry(now time.Duration, to int, payload string, out *Output) {
	d.advance(now, out)
	switch {
	case len(payload) > MaxPayload:
		return
	case d.role == Coordinator:
		d.send(MIA, to, out)
	case d.role == Assistant && to == d.leader:
		d.send(TAIA, to, out)
		d.alarms.Renew(alarmHeartbeat, now)
	default:
		return
	}
	out.Sends[len(out.Sends)-1].Message.Payload = payload
}

// Life returns the number of this life of D. No other life of the node has it.
func (d *D) Life() uint64 { return d.stamp.Life }

// Excludes reports whether the coordinator takes a node's agent for crashed.
func (d *D) Excludes(node int) bool { return d.excluded.has(node) }

// BootOf returns the number of the boot in which a life began.
func BootOf(life uint64) uint64 { return life >> lifeBits }

// First reports whether no D has ever run on the node.
func (s *Shared) First() bool { return s.first.Load() }
