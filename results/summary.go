package results

import "slices"

// Tally is the record of one check over several runs of an experiment.
type Tally struct {
	// Text is that of the check in the first run that has it.
	Text                    string
	Passed, Failed, Skipped int
	// Latencies are those measured, in failed checks too, in ascending order.
	Latencies []Micros
}

// Summarize tallies the checks of several runs of one experiment, in the order
// in which they first appear.
func Summarize(runs ...*Result) []Tally {
	var tallies []Tally
	index := map[string]int{}
	for _, r := range runs {
		for _, c := range r.Checks {
			i, seen := index[c.ID]
			if !seen {
				i, index[c.ID] = len(tallies), len(tallies)
				tallies = append(tallies, Tally{Text: c.Text})
			}
			tallies[i].add(c)
		}
	}
	for i := range tallies {
		slices.Sort(tallies[i].Latencies)
	}
	return tallies
}

func (t *Tally) add(c Check) {
	switch c.Status {
	case StatusPass:
		t.Passed++
	case StatusFail:
		t.Failed++
	default:
		t.Skipped++
	}
	if c.Latency != nil {
		t.Latencies = append(t.Latencies, *c.Latency)
	}
}
