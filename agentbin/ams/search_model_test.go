package ams

import (
	"slices"
	"time"

	"github.com/chaos/chaos/agentbin/alarm"
)

// model does for the state machines what their processes and the network would.
type model struct {
	Bounds
	out Output
	// A copy of the coordinator shows its view without being disturbed.
	probe       D
	probeShared Shared
}

func (c *model) config(k int) Config {
	return Config{ID: k, Nodes: c.Nodes, Settings: c.Settings}
}

// start boots the nodes a tick apart, and lets the grace of the first boot pass.
func (c *model) start() *state {
	s := &state{nodes: make([]node, c.Nodes)}
	for k := 0; k < c.Nodes || s.now < time.Duration(c.Nodes)*c.Settings.MIASend+2*c.Settings.AliveClear; k++ {
		if k < c.Nodes {
			c.boot(s, k)
		}
		for before := s.now; s.now == before; {
			c.apply(s, c.steps(nil, s)[0])
		}
	}
	s.left = c.Faults
	return s
}

func (c *model) boot(s *state, k int) {
	n := &s.nodes[k]
	n.on, n.hasI = true, true
	n.disk.Boot++
	n.shared.Boot(n.disk, n.disk.Boot == 1)
	n.i.Start(c.config(k), &n.shared, s.now)
	c.startD(s, k)
}

func (c *model) startD(s *state, k int) {
	n := &s.nodes[k]
	n.hasD = true
	n.d.Start(c.config(k), &n.shared, s.now, &c.out)
	n.i.PartnerStarted(s.now)
	c.flush(s, k)
}

func (c *model) crash(s *state, k int, d, i bool) {
	n := &s.nodes[k]
	n.on, n.hasD, n.hasI = !d || !i, n.hasD && !d, n.hasI && !i
	if d {
		s.wire = slices.DeleteFunc(s.wire, func(l letter) bool { return l.To == k })
	}
	switch {
	case n.hasD:
		n.d.PartnerExited()
	case n.hasI:
		n.i.PartnerExited(s.now, &c.out)
		c.flushI(s, k)
	}
}

func (c *model) expireD(s *state, k int) {
	n := &s.nodes[k]
	n.d.Expire(s.now, &c.out)
	if c.flush(s, k) {
		n.hasI = true
		n.i.Start(c.config(k), &n.shared, s.now)
		n.i.PartnerStarted(s.now)
		n.d.PartnerStarted()
	}
}

func (c *model) expireI(s *state, k int, at time.Duration) {
	s.nodes[k].i.Expire(at, &c.out)
	c.flushI(s, k)
}

func (c *model) flushI(s *state, k int) {
	if c.flush(s, k) {
		c.startD(s, k)
	}
}

func (c *model) receive(s *state, l letter) {
	if n := &s.nodes[l.To]; n.hasD {
		n.d.Receive(s.now, &l.Message, &c.out)
		c.flush(s, l.To)
	}
}

// advance moves on by a tick. An alarm of I that falls between two ticks expires on time.
func (c *model) advance(s *state) {
	s.now += c.Settings.MIASend
	for i := range s.late {
		s.late[i].due = true
	}
	for k := range s.nodes {
		for n := &s.nodes[k]; n.hasI && n.i.Next() < s.now; {
			c.expireI(s, k, n.i.Next())
		}
	}
}

// flush carries out a machine's output, but for Revive, which it returns.
func (c *model) flush(s *state, from int) (revive bool) {
	for i := range c.out.Sends {
		send := &c.out.Sends[i]
		for to := range s.nodes {
			if (send.To == to || send.To == Everyone && to != from) && s.nodes[to].hasD && s.cut&linkBit(from, to) == 0 {
				s.wire = append(s.wire, letter{Send: Send{To: to, Message: send.Message}})
			}
		}
	}
	if n := &s.nodes[from]; c.out.Save {
		n.disk = n.shared.Memory()
	}
	revive = c.out.Revive
	c.out.Reset()
	return revive
}

// stuck reports whether a task waits for nothing, and so could wait for ever.
func (s *state) stuck() bool {
	for k := range s.nodes {
		if n := &s.nodes[k]; n.hasD && n.d.Next() == alarm.Never || n.hasI && n.i.Next() == alarm.Never {
			return true
		}
	}
	return false
}

// converged reports whether the live agents follow one of them in one epoch,
// and that one counts exactly them as in the cluster, none of them set aside.
func (c *model) converged(s *state) bool {
	coordinator, term := -1, uint64(0)
	for k := range s.nodes {
		n := &s.nodes[k]
		if n.hasD != n.hasI && c.Settings.Revive {
			return false
		}
		if !n.hasD {
			continue
		}
		role, leader, epoch := n.d.View()
		if role == Seeker || coordinator >= 0 && (leader != coordinator || epoch != term) || !s.nodes[leader].hasD {
			return false
		}
		coordinator, term = leader, epoch
	}
	return coordinator < 0 || c.hasTakenAllBack(s, &s.nodes[coordinator])
}

func (c *model) hasTakenAllBack(s *state, coordinator *node) bool {
	c.probeShared.copyFrom(&coordinator.shared)
	c.probe.copyFrom(&coordinator.d, &c.probeShared)
	defer c.out.Reset()
	view := &c.probe
	view.advance(s.now, &c.out)
	for k := range s.nodes {
		if view.excluded.has(k) == s.nodes[k].hasD || view.aside.has(k) {
			return false
		}
	}
	return view.role == Coordinator
}
