package netem

import (
	"bytes"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// land does what the kernel does with a frame, and reports whether there was room.
func (in *inlet) land(slot int, content byte, stamp time.Duration) bool {
	header, memory := in.slot(slot % in.slots)
	if header.Status != unix.TP_STATUS_KERNEL {
		return false
	}
	*header = unix.Tpacket2Hdr{Status: unix.TP_STATUS_USER, Mac: slotHeader, Snaplen: 64, Nsec: uint32(stamp)}
	copy(memory[slotHeader:], bytes.Repeat([]byte{content}, 64))
	return true
}

func fakeRing(slots int) *inlet {
	return &inlet{ring: make([]byte, ringBlock), slotSize: 256, slots: slots, borrowers: make([]*parcel, slots)}
}

func TestHeldFramesNeitherBlockARingNorAreOverwritten(t *testing.T) {
	in := fakeRing(30)
	var held []*parcel
	for i := range 200 {
		if !in.land(i, byte(i), 0) || !in.fill() {
			t.Fatalf("frame %d found no room", i)
		}
		held = append(held, in.lend())
		in.advance()
	}
	for i, p := range held {
		if !bytes.Equal(p.frame.wire(), bytes.Repeat([]byte{byte(i)}, 64)) {
			t.Fatalf("frame %d has become %x", i, p.frame.wire())
		}
		p.recycle()
	}
	for i := range in.slots {
		if !in.land(i, 0, 0) {
			t.Errorf("slot %d was never given back", i)
		}
	}
}

func TestRingsAreReadInTheOrderOfArrival(t *testing.T) {
	inlets, used := []*inlet{fakeRing(30), fakeRing(30)}, [2]int{}
	for i, ring := range []int{1, 1, 0, 1, 0, 0, 1} {
		inlets[ring].land(used[ring], byte(i), time.Duration(i))
		used[ring]++
	}
	var got []byte
	for in := oldest(inlets); in != nil; in = oldest(inlets) {
		got = append(got, in.head.frame.wire()[0])
		in.advance()
	}
	if want := []byte{0, 1, 2, 3, 4, 5, 6}; !bytes.Equal(got, want) {
		t.Errorf("want %v, got %v", want, got)
	}
}
