// Package seal authenticates datagrams with a shared key, and refuses replays.
//
// A trailer names the sender, its boot, a counter, and the receiver's boot as
// the sender knows it. The counter refuses a replay within a boot of the
// receiver, and the receiver's boot refuses one from before. So neither clocks
// nor the disk have to be right about any datagram.
package seal

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"sync/atomic"

	"github.com/chaos/chaos/agentbin/ams"
)

const (
	// Overhead is what sealing adds to a datagram.
	Overhead = 2 + 3*8 + tagSize
	tagSize  = 16
)

// The reasons for which a datagram is refused.
var (
	ErrForged   = errors.New("it is not sealed with this cluster's key for this node")
	ErrReplayed = errors.New("it is a replay, or was overtaken")
	// ErrOtherBoot is also what an honest peer gets until it is greeted.
	ErrOtherBoot = errors.New("it was sealed for another boot of this node")
)

// Memory has to last for a boot, and is common to the node's tasks. It holds no
// pointer, so it can be mapped from a file.
type Memory struct {
	sent  atomic.Uint64
	peers [ams.MaxNodes]struct {
		boot atomic.Uint64
		// seen is the highest counter accepted, and is of the boot seenIn.
		seen, seenIn atomic.Uint64
	}
}

// Sealer seals and opens the datagrams of one task.
type Sealer struct {
	mac         hash.Hash
	node, nodes int
	boot        uint64
	memory      *Memory
	sum         [sha256.Size]byte
}

// New returns a sealer. boot must be higher than at any earlier boot of the node.
func New(key []byte, node, nodes int, boot uint64, memory *Memory) *Sealer {
	return &Sealer{mac: hmac.New(sha256.New, key), node: node, nodes: nodes, boot: boot, memory: memory}
}

var order = binary.BigEndian

func (s *Sealer) tag(to int, body []byte) []byte {
	s.mac.Reset()
	s.mac.Write(order.AppendUint16(s.sum[:0], uint16(to)))
	s.mac.Write(body)
	return s.mac.Sum(s.sum[:0])[:tagSize]
}

// Seal appends a trailer to a datagram. An empty datagram is a greeting: it only tells this node's boot.
func (s *Sealer) Seal(datagram []byte, to int) []byte {
	b := order.AppendUint16(datagram, uint16(s.node))
	for _, n := range [...]uint64{s.boot, s.memory.sent.Add(1), s.memory.peers[to].boot.Load()} {
		b = order.AppendUint64(b, n)
	}
	return append(b, s.tag(to, b)...)
}

// Opened is a datagram that has the right key.
type Opened struct {
	Datagram []byte
	From     int
	// NewBoot says that the sender will have refused what this node has sent it so far.
	NewBoot bool
}

// Open checks a sealed datagram. With ErrOtherBoot it still tells the sender, who needs a greeting.
func (s *Sealer) Open(sealed []byte) (Opened, error) {
	if len(sealed) < Overhead {
		return Opened{}, ErrForged
	}
	body, trailer := sealed[:len(sealed)-tagSize], sealed[len(sealed)-Overhead:]
	o := Opened{From: int(order.Uint16(trailer))}
	if !hmac.Equal(sealed[len(body):], s.tag(s.node, body)) || o.From >= s.nodes || o.From == s.node {
		return Opened{}, ErrForged
	}
	boot, counter, forBoot := order.Uint64(trailer[2:]), order.Uint64(trailer[10:]), order.Uint64(trailer[18:])
	peer := &s.memory.peers[o.From]
	if boot < peer.boot.Load() {
		return Opened{}, ErrReplayed
	}
	o.NewBoot = peer.boot.Swap(boot) != boot
	switch {
	case forBoot != s.boot:
		return o, ErrOtherBoot
	case peer.seenIn.Load() == boot && counter <= peer.seen.Load():
		return Opened{}, ErrReplayed
	}
	// In this order, a task that is killed in between leaves nothing open to replay.
	peer.seen.Store(counter)
	peer.seenIn.Store(boot)
	o.Datagram = sealed[:len(sealed)-Overhead]
	return o, nil
}
