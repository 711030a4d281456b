package netem

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Links is every directed pair from a node in From to a node in To, a node to
// itself left out.
type Links struct{ From, To []int }

// Impairment is what a fault does to each frame on its links.
type Impairment struct {
	// Drop loses every frame, whatever the other fields say.
	Drop bool
	// Each frame is held for a time drawn uniformly from Delay-Jitter to
	// Delay+Jitter, or for none if that is negative. Frames may overtake each other.
	Delay, Jitter time.Duration
	// These are probabilities for each frame, from 0 to 1. A reordered frame is
	// held 5 to 15 ms longer than the others, so that those behind it overtake it.
	Loss, Duplicate, Corrupt, Reorder float64
	// BitRate limits each directed pair to so many bits a second. Zero is no limit.
	BitRate uint64
}

// Counters tells what a fault has done.
type Counters struct {
	// Seen is the number of frames that reached the fault.
	Seen uint64
	// Dropped is the number lost as the fault demands: by Drop, by Loss, or
	// because they came faster than BitRate for longer than a link's buffer lasts.
	Dropped uint64
	// Delayed is the number held back by Delay, Jitter, Reorder or BitRate.
	Delayed uint64
	// Overflowed is the number lost because a queue of this package was full.
	// Nobody asked for that loss, so it casts doubt on the experiment.
	Overflowed uint64
}

const (
	// maxJitter keeps within the 32 bits in which netem draws its jitter.
	maxJitter = 2 * time.Second
	// maxDelay keeps within the 32 bits of scheduler ticks that hold netem's delay.
	maxDelay = 4 * time.Minute
	// minBitRate is one byte a second, the least that netem can express.
	minBitRate = 8
)

func (imp Impairment) validate() error {
	if imp.Delay < 0 || imp.Delay > maxDelay {
		return fmt.Errorf("a delay is from 0 to %v, not %v", maxDelay, imp.Delay)
	}
	if imp.Jitter < 0 || imp.Jitter > maxJitter {
		return fmt.Errorf("jitter is from 0 to %v, not %v", maxJitter, imp.Jitter)
	}
	for _, p := range []struct {
		name  string
		value float64
	}{{"loss", imp.Loss}, {"duplication", imp.Duplicate}, {"corruption", imp.Corrupt}, {"reordering", imp.Reorder}} {
		if !(p.value >= 0 && p.value <= 1) {
			return fmt.Errorf("the probability of %s is from 0 to 1, not %v", p.name, p.value)
		}
	}
	if imp.BitRate != 0 && imp.BitRate < minBitRate {
		return fmt.Errorf("a rate is at least %d bits a second, not %d", minBitRate, imp.BitRate)
	}
	return nil
}

// normalise checks links against the size of the network, and returns a copy
// in which each list is sorted, free of repeats and not empty.
func normalise(links []Links, nodes int) ([]Links, error) {
	var out []Links
	for _, l := range links {
		for _, node := range slices.Concat(l.From, l.To) {
			if node == Outside {
				return nil, errors.New("no link fault can touch Outside")
			}
			if node < 0 || node >= nodes {
				return nil, noSuchNode(node, nodes)
			}
		}
		if len(l.From) > 0 && len(l.To) > 0 {
			out = append(out, Links{From: sortedSet(l.From), To: sortedSet(l.To)})
		}
	}
	return out, nil
}

func sortedSet(nodes []int) []int {
	return slices.Compact(slices.Sorted(slices.Values(nodes)))
}

func noSuchNode(node, nodes int) error {
	return fmt.Errorf("there is no node %d: the nodes are 0 to %d", node, nodes-1)
}
