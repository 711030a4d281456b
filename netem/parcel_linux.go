package netem

import (
	"math/bits"
	"sync"
	"time"
)

// A parcel is a frame that waits in the relay.
type parcel struct {
	frame frame
	pair  pair
	due   time.Duration
	order uint64 // of arrival, among frames due at the same time
	// A parcel's frame is either in a slot that a ring has lent, or in a buffer.
	lender *inlet
	slot   int
	buffer *[]byte
}

// buffers holds spare buffers, by the power of two that they have room for.
var buffers [18]sync.Pool

// slack lets a burst of 64 KiB and its headers stay in the class of 64 KiB.
const slack = 64

func sizeClass(size int) int { return bits.Len(uint(max(size-slack, 1) - 1)) }

// footprint is the memory that a parcel for a frame takes.
func footprint(size int) int { return 1<<sizeClass(size) + 2*slack }

func newParcel(f frame) *parcel {
	p := &parcel{frame: f}
	p.copyOut()
	return p
}

// copyOut moves the frame to a buffer.
func (p *parcel) copyOut() {
	class := sizeClass(len(p.frame))
	if p.buffer, _ = buffers[class].Get().(*[]byte); p.buffer == nil {
		p.buffer = new(make([]byte, 0, 1<<class+slack))
	}
	p.frame = append(*p.buffer, p.frame...)
	if p.lender != nil {
		p.lender.free(p.slot)
		p.lender = nil
	}
}

func (p *parcel) recycle() {
	if p.lender != nil {
		p.lender.free(p.slot)
	} else {
		buffers[sizeClass(len(p.frame))].Put(p.buffer)
	}
}

// A schedule is a heap of parcels, the first due on top.
type schedule []*parcel

func (s schedule) Len() int      { return len(s) }
func (s schedule) Swap(i, j int) { s[i], s[j] = s[j], s[i] }
func (s *schedule) Push(p any)   { *s = append(*s, p.(*parcel)) }

func (s schedule) Less(i, j int) bool {
	if s[i].due != s[j].due {
		return s[i].due < s[j].due
	}
	return s[i].order < s[j].order
}

func (s *schedule) Pop() any {
	last := len(*s) - 1
	p := (*s)[last]
	(*s)[last], *s = nil, (*s)[:last]
	return p
}
