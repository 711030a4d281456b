// Package netem builds a sealed network of Linux network namespaces and
// injects faults into its links.
//
// Each node is a namespace with a loopback and one interface, eth0. The nodes
// share a segment that has no way in or out. A fault acts inside the switch, on
// the frames of directed pairs of nodes, so that no sender is told of it.
//
// The package runs no outside program and never changes the caller's own
// namespace. Its namespaces have no names: they end with the process, however
// that ends. It needs CAP_SYS_ADMIN, CAP_NET_ADMIN and CAP_NET_RAW, which root
// has, and so has anyone inside a user namespace of their own.
package netem

import (
	"fmt"
	"net/netip"
)

// Backend names what carries out the impairments other than a drop.
type Backend string

// The back ends.
const (
	// Auto is Kernel where the kernel has netem, and Relay elsewhere.
	Auto Backend = "auto"
	// Kernel is the kernel's netem queueing discipline.
	Kernel Backend = "netem"
	// Relay passes the frames of impaired links through this process.
	Relay Backend = "relay"
)

// Outside stands for a vantage point on the segment, for clients. It has an
// address of its own, and no link fault touches its frames.
const Outside = -1

const maxNodes = 1000

// Config describes a network.
type Config struct {
	// Nodes is the number of nodes, from 1 to 1000.
	Nodes int
	// Backend is Auto if empty.
	Backend Backend
	// Seed drives the relay's random choices.
	Seed uint64
}

func (c Config) validate() error {
	if c.Nodes < 1 || c.Nodes > maxNodes {
		return fmt.Errorf("a network has 1 to %d nodes, not %d", maxNodes, c.Nodes)
	}
	return c.Backend.validate()
}

func (b Backend) validate() error {
	switch b {
	case "", Auto, Kernel, Relay:
		return nil
	}
	return fmt.Errorf("unknown network back end %q: use %s, %s or %s", string(b), Auto, Kernel, Relay)
}

// Traffic is what has passed a node's eth0, summed over its boots. Bytes include
// the Ethernet header. A burst that TCP hands over in one piece is one packet.
type Traffic struct {
	SentPackets, SentBytes, ReceivedPackets, ReceivedBytes uint64
}

// Addr returns the address of a node or of Outside. Node 0 is 198.18.0.1, and
// Outside is 198.18.255.254.
func Addr(node int) netip.Addr {
	h := hostOf(node)
	return netip.AddrFrom4([4]byte{198, 18, byte(h >> 8), byte(h)})
}

// A host is the lower half of an address on the segment.
type host uint16

const (
	gatewayHost host = 0xfffd
	outsideHost host = 0xfffe
	everyHost   host = 0xffff
)

func hostOf(node int) host {
	if node == Outside {
		return outsideHost
	}
	return host(node + 1)
}
