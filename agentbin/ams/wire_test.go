package ams

import (
	"bytes"
	"errors"
	"hash/crc32"
	"strings"
	"testing"
)

var largest = Message{
	Kind: MIA, Role: Coordinator, class: classSlow, followed: true, held: true, From: MaxNodes - 1, Leader: 3,
	Stamp: Stamp{4, 5}, Epoch: 6, beat: Stamp{7, 8}, patience: 9,
	excluded: nodeSet("").with(MaxNodes-1, true), aside: nodeSet("").with(MaxNodes-2, true),
	Payload: strings.Repeat("x", MaxPayload),
}

func seal(body []byte) []byte {
	return order.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body))
}

func TestLargestMessageFitsAndRoundTrips(t *testing.T) {
	datagram := largest.Append(nil)
	var got Message
	if err := got.Decode(datagram); err != nil || got != largest || len(datagram) != MaxDatagram || got.Size() != MaxDatagram {
		t.Errorf("expected %+v in %d bytes, got %+v in %d, %v", largest, MaxDatagram, got, len(datagram), err)
	}
}

func TestRule1DamagedDatagramsAreRefused(t *testing.T) {
	datagram := largest.Append(nil)
	var m Message
	for bit := range 8 * len(datagram) {
		datagram[bit/8] ^= 1 << (bit % 8)
		if err := m.Decode(datagram); !errors.Is(err, errDamaged) {
			t.Fatalf("with bit %d flipped: %v", bit, err)
		}
		datagram[bit/8] ^= 1 << (bit % 8)
		if err := m.Decode(datagram[:bit/8]); !errors.Is(err, errDamaged) {
			t.Fatalf("cut to %d bytes: %v", bit/8, err)
		}
	}
	datagram[3]++
	if err := m.Decode(seal(datagram[:len(datagram)-checksumSize])); !errors.Is(err, errVersion) || m != (Message{}) {
		t.Errorf("another version gave %+v, %v", m, err)
	}
}

// The fuzzer's bytes get a right checksum, or it would never get past that.
func FuzzDecode(f *testing.F) {
	for _, m := range []Message{
		largest, {Kind: TEIF, Stamp: Stamp{Life: 1 << 40}},
		{Kind: Answer, Role: Coordinator, From: 2, Leader: 2, Epoch: 7, Stamp: Stamp{1 << 40, 1}, excluded: "\xff\xff"},
		{Kind: Ask, Role: Assistant, From: 2, Stamp: Stamp{1 << 40, 1}, beat: Stamp{1 << 41, 1}, patience: maxCount},
	} {
		datagram := m.Append(nil)
		f.Add(datagram[:len(datagram)-checksumSize])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var m Message
		if m.Decode(seal(body)) != nil {
			return
		}
		if again := m.Append(nil); !bytes.Equal(again, seal(body)) {
			t.Fatalf("%x came back as %x", seal(body), again)
		}
		// No message may make a machine panic or spin, whatever its role.
		b := newBench(t, 3)
		b.cut(2, 0, 1)
		b.run(R + S)
		for node := range b.nodes {
			b.nodes[node].mailbox = append(b.nodes[node].mailbox, m)
		}
		b.run(settle)
	})
}
