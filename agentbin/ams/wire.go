package ams

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"time"
)

const (
	// MaxDatagram bounds an encoded message. It leaves room for an
	// authentication tag within the smallest MTU of IPv6.
	MaxDatagram = 1200
	// MaxPayload bounds a message's payload.
	MaxPayload = MaxDatagram - headerSize - 2*maxSet - checksumSize

	magic        = "AMS"
	version      = 1
	headerSize   = 62
	checksumSize = 4
	maxSet       = MaxNodes / 8
	// maxCount keeps epochs and durations so far from overflow that sums are safe.
	maxCount = 1 << 62

	followedBit = 1
	heldBit     = 2
)

// The reasons for which a datagram is refused.
var (
	errDamaged = errors.New("not an intact AMS datagram")
	errVersion = errors.New("an AMS datagram of another version")
)

var order = binary.BigEndian

// Append adds the datagram for m to b.
func (m *Message) Append(b []byte) []byte {
	start := len(b)
	var flags byte
	if m.followed {
		flags |= followedBit
	}
	if m.held {
		flags |= heldBit
	}
	b = append(b, magic...)
	b = append(b, version, byte(m.Kind), byte(m.Role), byte(m.class), flags)
	b = order.AppendUint16(b, uint16(m.From))
	b = order.AppendUint16(b, uint16(m.Leader))
	for _, v := range [...]uint64{m.Stamp.Life, m.Stamp.Seq, m.Epoch, m.beat.Life, m.beat.Seq, uint64(m.patience)} {
		b = order.AppendUint64(b, v)
	}
	b = append(b, byte(len(m.excluded)), byte(len(m.aside)))
	b = append(append(append(b, m.excluded...), m.aside...), m.Payload...)
	return order.AppendUint32(b, crc32.ChecksumIEEE(b[start:]))
}

// Size returns the length of the datagram for m.
func (m *Message) Size() int {
	return headerSize + len(m.excluded) + len(m.aside) + len(m.Payload) + checksumSize
}

// Decode sets m from a datagram, or leaves it alone and returns an error. It
// allocates only for a view or a payload that differs from the one in m.
//
// Rule 1: a damaged datagram is ignored.
func (m *Message) Decode(b []byte) error {
	if len(b) < len(magic)+1+checksumSize || len(b) > MaxDatagram || string(b[:len(magic)]) != magic {
		return errDamaged
	}
	b, sum := b[:len(b)-checksumSize], order.Uint32(b[len(b)-checksumSize:])
	switch {
	case crc32.ChecksumIEEE(b) != sum:
		return errDamaged
	case b[3] != version:
		return errVersion
	case len(b) < headerSize:
		return errDamaged
	}
	flags, excluded, aside, rest := b[7], int(b[60]), int(b[61]), b[headerSize:]
	got := Message{
		Kind: Kind(b[4]), Role: Role(b[5]), class: class(b[6]),
		followed: flags&followedBit != 0, held: flags&heldBit != 0,
		From: int(order.Uint16(b[8:])), Leader: int(order.Uint16(b[10:])),
		Stamp:    Stamp{order.Uint64(b[12:]), order.Uint64(b[20:])},
		Epoch:    order.Uint64(b[28:]),
		beat:     Stamp{order.Uint64(b[36:]), order.Uint64(b[44:])},
		patience: time.Duration(order.Uint64(b[52:])),
	}
	if got.Kind < MIA || got.Kind > Answer || got.Role > Coordinator || got.class > classNewcomer ||
		flags > followedBit|heldBit || got.Epoch > maxCount || uint64(got.patience) > maxCount ||
		max(excluded, aside) > maxSet || excluded+aside > len(rest) {
		return errDamaged
	}
	got.excluded = reuse(m.excluded, rest[:excluded])
	got.aside = reuse(m.aside, rest[excluded:excluded+aside])
	got.Payload = reuse(m.Payload, rest[excluded+aside:])
	*m = got
	return nil
}

func reuse[S ~string](old S, b []byte) S {
	if string(old) == string(b) {
		return old
	}
	return S(b)
}
