package netem

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// A frame, in the relay, is an Ethernet frame behind a virtio-net header. That
// header carries the work which the sender left to its network card: the
// checksum, and cutting a burst to wire size. Neither is ever done on a veth.
type frame []byte

const (
	offloadLength = 10
	// Offsets in the virtio-net header.
	offloadFlags, offloadBurst, offloadSumStart, offloadSumField = 0, 1, 6, 8
)

func (f frame) wire() []byte { return f[offloadLength:] }

// pair reads the sender and the receiver of a unicast frame, as the switch does.
func (f frame) pair() pair {
	hostAt := func(offset int) host { return host(binary.BigEndian.Uint16(f.wire()[offset+2:])) }
	receiver := hostAt(macAddrOffset)
	if receiver == gatewayHost {
		receiver = hostAt(ipAddrOffset)
	}
	return pair{int(hostAt(senderOffset+macAddrOffset)) - 1, int(receiver) - 1}
}

// corrupt flips one bit behind the Ethernet header, where checksums cover it, and
// reports whether the frame can still be sent.
func (f frame) corrupt(damage uint64) bool {
	payload := f.wire()[headerLength:]
	// A burst gets here only if it was on its way as the fault was applied. Its
	// receiver would trust it without a look at the checksum.
	if f[offloadBurst] != unix.VIRTIO_NET_HDR_GSO_NONE || len(payload) == 0 {
		return false
	}
	f.finishChecksum()
	bit := damage % uint64(8*len(payload))
	payload[bit/8] ^= 1 << (bit % 8)
	return true
}

// finishChecksum fills the checksum in, so that the receiver has to verify it.
func (f frame) finishChecksum() {
	pending := f[offloadFlags]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0
	f[offloadFlags] = 0
	start, field := int(binary.NativeEndian.Uint16(f[offloadSumStart:])), int(binary.NativeEndian.Uint16(f[offloadSumField:]))
	if !pending || start+field+2 > len(f.wire()) {
		return
	}
	covered := f.wire()[start:]
	var sum uint64
	for i, b := range covered {
		sum += uint64(b) << (8 * (1 - i%2))
	}
	// Ones' complement addition is addition modulo 0xffff. This form never gives
	// zero, which to UDP means no checksum.
	binary.BigEndian.PutUint16(covered[field:], uint16(0xffff-sum%0xffff))
}
