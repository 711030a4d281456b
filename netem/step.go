package netem

import "time"

// A stepKind is one thing that an impairment can do. Both back ends take an
// impairment apart into steps, which a frame passes in this order.
type stepKind int

const (
	lossStep stepKind = iota
	duplicateStep
	corruptStep
	rateStep
	delayStep
	reorderStep
)

type step struct {
	kind          stepKind
	chance        float64
	delay, jitter time.Duration
	byteRate      uint64
}

const (
	// A reordered frame is held for a varying time, so that frames change places
	// even when every one of them is picked.
	reorderDelay, reorderJitter = 10 * time.Millisecond, 5 * time.Millisecond
	// fullFrame is the size of the largest frame on the wire.
	fullFrame = 1514
)

func (imp Impairment) steps() (steps []step) {
	for _, s := range []step{
		{kind: lossStep, chance: imp.Loss},
		{kind: duplicateStep, chance: imp.Duplicate},
		{kind: corruptStep, chance: imp.Corrupt},
		{kind: rateStep, byteRate: imp.BitRate / 8},
		{kind: delayStep, delay: imp.Delay, jitter: imp.Jitter},
		{kind: reorderStep, chance: imp.Reorder},
	} {
		if s == (step{kind: s.kind}) {
			continue
		}
		if s.kind == reorderStep {
			s.delay, s.jitter = reorderDelay, reorderJitter
		}
		steps = append(steps, s)
	}
	return steps
}

// perFrame reports whether a step needs frames as they are on a wire. TCP hands
// over bursts of up to 64 KiB, and only a constant delay can treat one as a whole.
func (s step) perFrame() bool { return s.kind != delayStep || s.jitter > 0 }

// buffer is the number of frames that can wait for a link of limited rate: a
// quarter of a second's worth, within bounds.
func (s step) buffer() int { return int(min(max(s.byteRate/4/fullFrame, 128), 16384)) }
