package ams

import "sync/atomic"

// lifeBits is the part of a life's number that counts within one boot. The
// rest numbers the boot, so a peer can tell a reboot from a revival.
const lifeBits = 22

func sameBoot(a, b uint64) bool { return a>>lifeBits == b>>lifeBits }

// Memory is what a node keeps across reboots.
type Memory struct {
	// Boot numbers the node's boots. It only has to grow, and stay below 2^42.
	Boot uint64
	// Highest is the highest epoch that the node has seen.
	Highest uint64
	// Reign is the node's epoch if it is the coordinator, and otherwise zero.
	Reign uint64
}

// Shared is the memory that the two tasks of a node have in common. It outlives
// either task, but not a reboot. It holds no pointer, so it can be mapped from a file.
type Shared struct {
	life      atomic.Uint64 // the latest life of D
	condemned atomic.Uint64 // the latest life that I has declared faulty
	highest   atomic.Uint64
	reign     atomic.Uint64
	alive     atomic.Bool // the "I'm alive" flag
	first     atomic.Bool // no D has ever run on this node
	starting  atomic.Bool // the node takes its cluster to be starting still
}

// Boot prepares s for a boot, before either task starts. m.Boot must be higher
// than at any earlier boot, and first says that there was none.
func (s *Shared) Boot(m Memory, first bool) {
	s.condemned.Store(0)
	s.highest.Store(m.Highest)
	s.reign.Store(m.Reign)
	s.alive.Store(false)
	s.first.Store(first)
	s.starting.Store(first)
	s.life.Store(m.Boot<<lifeBits + 1)
}

// Booted reports whether Boot has been called.
func (s *Shared) Booted() bool { return s.life.Load() != 0 }

// Memory returns what the node has to keep for its next boot.
func (s *Shared) Memory() Memory {
	return Memory{Boot: s.life.Load() >> lifeBits, Highest: s.highest.Load(), Reign: s.reign.Load()}
}
