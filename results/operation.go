package results

import (
	"cmp"
	"slices"
	"time"
)

// Outcome is what a client knows about the effect of an operation.
type Outcome string

// The outcomes.
const (
	// OutcomeOK says that the service carried the operation out and answered.
	OutcomeOK Outcome = "ok"
	// OutcomeFailed says that the operation has had no effect and never will.
	OutcomeFailed Outcome = "failed"
	// OutcomeUnknown says that the operation may take effect at any time after
	// its start, even after its end, or never.
	OutcomeUnknown Outcome = "unknown"
)

// Operation is one request that a client made of the system under test.
type Operation struct {
	Client int
	// Node is where the client dialled from, or None for outside the cluster.
	Node int
	// Name, Input and Output are the client's own words. Unless the outcome is
	// OutcomeOK, Output holds the error.
	Name, Input, Output string
	Outcome             Outcome
	// Start and End are times since T0, in whole microseconds. An operation
	// that was still open when the run ended ends with the run.
	Start, End time.Duration
}

// Outage is a stretch of time since T0.
type Outage struct{ From, To time.Duration }

// Length returns how long the outage lasted.
func (o Outage) Length() time.Duration { return o.To - o.From }

// LongestOutage says how long the service was unavailable: the longest stretch
// from a moment when a client was asking to the next success of any client, or
// to the end of the last operation if none came. For a service that never
// failed, that is about the time of its slowest answer.
//
// Pass one client's operations, or only the writes, for their view alone.
func LongestOutage(operations []Operation) Outage {
	byEnd := slices.SortedStableFunc(slices.Values(operations), func(a, b Operation) int { return cmp.Compare(a.End, b.End) })
	if len(byEnd) == 0 {
		return Outage{}
	}
	var longest Outage
	keep := func(o Outage) {
		if o.Length() >= longest.Length() {
			longest = o
		}
	}
	// Going back in time, gap.From is the earliest start of those that end later.
	last := byEnd[len(byEnd)-1].End
	gap := Outage{From: last, To: last}
	for _, op := range slices.Backward(byEnd) {
		if op.Outcome == OutcomeOK {
			keep(Outage{From: max(gap.From, op.End), To: gap.To})
			gap.To = op.End
		}
		gap.From = min(gap.From, op.Start)
	}
	keep(gap)
	return longest
}
