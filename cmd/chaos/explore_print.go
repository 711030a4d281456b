package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/chaos/chaos/internal/campaign/explore"
	"github.com/chaos/chaos/internal/run"
	"github.com/chaos/chaos/results"
)

// campaignProgress keeps a status line on a terminal. Elsewhere it writes lines,
// ever further apart, so that the log of a long campaign stays short.
func (c *console) campaignProgress() func(*explore.Summary) {
	var due time.Time
	pause, told := time.Second, 0
	return func(s *explore.Summary) {
		if notes := campaignNotes(s); !due.IsZero() {
			for ; told < len(notes); told++ {
				c.notef("%s", notes[told])
			}
		}
		switch now := time.Now(); {
		case due.IsZero():
			c.notef("exploring from seed %d into %s", s.Seed, s.Dir)
			due = now.Add(pause / 10)
		case now.Before(due):
		case c.live:
			c.status(progress(s))
			due = now.Add(pause / 10)
		default:
			c.notef("%s", progress(s))
			due, pause = now.Add(pause), min(2*pause, time.Minute)
		}
	}
}

// campaignNotes says what was left out, and then what the first run showed.
func campaignNotes(s *explore.Summary) []string {
	scale := s.Scale
	if scale == nil {
		return s.Notes
	}
	took := func(what string, t results.Micros) string {
		if t == 0 {
			return "no " + what + " was seen"
		}
		return fmt.Sprintf("a %s took %v", what, t)
	}
	drawn := fmt.Sprintf("faults will last from %v to %v", scale.Shortest, scale.Longest)
	if scale.Settle > 0 {
		drawn += fmt.Sprintf(", and the system has %v to recover", scale.Settle)
	}
	return append(slices.Clone(s.Notes), fmt.Sprintf("in a first run, %s and %s; %s", took("failover", scale.Failover), took("boot", scale.Boot), drawn))
}

func progress(s *explore.Summary) string {
	elapsed := time.Since(s.Started)
	switch f := s.Failure; {
	case f != nil && f.Repeats > 0:
		return fmt.Sprintf("%s has failed %d of %s", explore.MinimalFile, f.Reproduced, plural(f.Repeats, "run"))
	case f != nil && f.Reruns > 0 && f.Tried == 0:
		return fmt.Sprintf("seed %d fails, and has failed again in %d of %s", f.Seed, f.Recurred, plural(f.Reruns, "run"))
	case f != nil:
		return fmt.Sprintf("seed %d fails; shrinking: %d of %s left after %s", f.Seed, len(f.Minimal), plural(f.Faults, "fault"), plural(f.Tried, "run"))
	case s.Planned > 0:
		return fmt.Sprintf("%d of %d runs done in %v, %s", s.Runs(), s.Planned, elapsed.Round(time.Second), pace(s, elapsed))
	}
	return fmt.Sprintf("%s done in %v, %s", plural(s.Runs(), "run"), elapsed.Round(time.Second), pace(s, elapsed))
}

func pace(s *explore.Summary, elapsed time.Duration) string {
	if s.Scale == nil {
		return fmt.Sprintf("%.1f a second", float64(s.Runs())/elapsed.Seconds())
	}
	return fmt.Sprintf("%.1f a minute; %d showed a new order of events", float64(s.Runs())/elapsed.Minutes(), s.Coverage.NewOrders)
}

func tally(t explore.Tally) string {
	text := fmt.Sprintf("%s, %d passed, %d failed", plural(t.Runs(), "run"), t.Passed, t.Failed)
	if t.Errors > 0 {
		text += fmt.Sprintf(", %d not carried out", t.Errors)
	}
	if t.Unchecked > 0 {
		text += fmt.Sprintf(", %d with nothing to judge", t.Unchecked)
	}
	if t.Disturbed > 0 {
		text += fmt.Sprintf(", %d run again after the host stalled", t.Disturbed)
	}
	return fmt.Sprintf("%s; %v of cluster time", text, t.Covered.Duration().Round(time.Second))
}

// coverage says how much of the runs was judged: the totals, and a line for each kind of check.
func coverage(t explore.Tally) (totals, kinds []string) {
	c := t.Coverage
	if old := t.Runs() - c.Runs; old > 0 {
		totals = append(totals, fmt.Sprintf("checks: no counts for %s of an earlier version of chaos", plural(old, "run")))
	}
	if c.Runs == 0 {
		return totals, nil
	}
	sum := c.Total()
	totals = append(totals, fmt.Sprintf("checks: %d judged, %d skipped", sum.Judged, sum.Skipped))
	if c.Faults > 0 {
		totals = append(totals, fmt.Sprintf("faults: %d of %d drawn (%d%%) got a detection check", c.FaultsJudged, c.Faults, 100*c.FaultsJudged/c.Faults))
	}
	for _, kind := range slices.Sorted(maps.Keys(c.Checks)) {
		kinds = append(kinds, fmt.Sprintf("%-20s %9d judged %9d skipped", kind, c.Checks[kind].Judged, c.Checks[kind].Skipped))
	}
	return totals, kinds
}

func (c *console) printCoverage(t explore.Tally) {
	totals, kinds := coverage(t)
	for _, line := range totals {
		c.printf("%s", line)
	}
	for _, line := range kinds {
		c.printf("  %s", line)
	}
	seen := t.Coverage
	if len(seen.Hits) > 0 {
		c.printf("faults that hit, by target:")
	}
	for _, kind := range slices.Sorted(maps.Keys(seen.Hits)) {
		c.printf("  %-14s %s", kind, counted(seen.Hits[kind]))
	}
	if len(seen.Events) > 0 {
		c.printf("events: %s", counted(seen.Events))
	}
	if ops := seen.Operations; len(ops) > 0 {
		c.printf("operations: %d acknowledged, %d failed, %d unknown", ops[results.OutcomeOK], ops[results.OutcomeFailed], ops[results.OutcomeUnknown])
	}
}

// counted lists names with their counts, the most frequent first.
func counted[K ~string](counts map[K]int) string {
	var parts []string
	for _, name := range slices.SortedFunc(maps.Keys(counts), func(a, b K) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) }) {
		parts = append(parts, fmt.Sprintf("%s %d", name, counts[name]))
	}
	return strings.Join(parts, ", ")
}

func (c *console) showCampaign(s *explore.Summary, asJSON bool) {
	if !asJSON {
		c.printCampaign(s)
		c.printCoverage(s.Tally)
		c.printf("the campaign is in %s", s.Dir)
	} else if err := json.NewEncoder(c).Encode(s); err != nil {
		c.notef("chaos: %v", err)
	}
}

func (c *console) printCampaign(s *explore.Summary) {
	name := s.Name
	if s.Shard != "" {
		name += ", shard " + s.Shard
	}
	c.printf("%s %s: %s in %v (seed %d)", c.mark(string(s.Verdict)), name, tally(s.Tally), s.Elapsed.Duration().Round(time.Millisecond), s.Seed)
	if trouble := cmp.Or(s.Error, s.FirstError); trouble != "" {
		c.notef("chaos: %s: %s", name, trouble)
	}
	f := s.Failure
	if f == nil {
		return
	}
	cut := ""
	if !f.Shrunk {
		cut = ", and was stopped there"
	}
	again := ""
	if f.Reruns > 0 {
		again = fmt.Sprintf(", and failed again in %d of %s", f.Recurred, plural(f.Reruns, "run"))
	}
	switch {
	case f.Replaced:
		c.printf("\nseed %d fails%s. A plain case fails the same check more often, and was shrunk in its place%s:", f.Seed, again, cut)
	case f.Reruns > 0 && !f.Returns():
		c.printf("\nseed %d fails%s, so its schedule was not shrunk:", f.Seed, again)
	default:
		c.printf("\nseed %d fails%s. Its schedule shrank from %s to %d in %s%s:", f.Seed, again, plural(f.Faults, "fault"), len(f.Minimal), plural(f.Tried, "run"), cut)
	}
	for _, line := range f.Minimal {
		c.printf("  %s", c.paint(bold, line))
	}
	c.printf("\n  %s %s\n%8s%s\n", c.mark(string(f.Check.Status)), f.Check.Text, "", indent(f.Check.Reason, 8))
	if f.Repeats > 0 {
		c.printf("%s reproduced it in %d of %s", filepath.Join(s.Dir, explore.MinimalFile), f.Reproduced, plural(f.Repeats, "run"))
	}
	c.printf("replay the whole schedule with: %s", run.ReplayCommand(filepath.Join(s.Dir, f.Run)))
}
