package netem

import (
	"encoding/hex"
	"math/bits"
	"slices"
	"testing"
)

// The checksum must be right before the flip, or the frame would be rejected for
// another reason than the one that the fault claims.
func TestCorruptionIsOneBitOffAValidFrame(t *testing.T) {
	// The example of RFC 1071, whose sum is ddf2, behind an empty checksum field.
	f, _ := hex.DecodeString("01000000000000000000" + "0000000000000000000000000000" + "0000" + "0001f203f4f5f6f7")
	f[offloadSumStart] = headerLength
	want := slices.Clone(f)
	want[offloadFlags] = 0
	copy(frame(want).wire()[headerLength:], []byte{0x22, 0x0d})
	for damage := range uint64(200) {
		got, flips := frame(slices.Clone(f)), 0
		sendable := got.corrupt(damage)
		for i := range got {
			flips += bits.OnesCount8(got[i] ^ want[i])
		}
		if front := offloadLength + headerLength; !sendable || flips != 1 || !slices.Equal(got[:front], want[:front]) {
			t.Fatalf("want one bit off %x, behind the Ethernet header, got %x", want, got)
		}
	}
	f[offloadBurst] = 1
	if frame(f).corrupt(1) {
		t.Error("a corrupt burst would be delivered unchecked")
	}
}
