// Command relay measures the netem package beside its baselines: Toxiproxy, a
// plain Linux bridge and the nft program. It is a module of its own, to keep
// Toxiproxy out of the main one. Run it as root, or under `unshare -rn`.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

var (
	rounds   = flag.Int("rounds", 3, "how often to measure each side; the sides take turns")
	duration = flag.Duration("time", 2*time.Second, "the length of one measurement of throughput")
	only     = flag.String("only", "", "run one of: latency, throughput, healthy, partition")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	var err error
	if flag.NArg() > 0 {
		err = playRole(flag.Args())
	} else {
		err = compareAll()
	}
	if err != nil {
		log.Fatal(err)
	}
}

func compareAll() error {
	if *rounds < 1 || *duration <= 0 {
		return errors.New("-rounds and -time must be positive")
	}
	var r report
	for _, b := range []struct {
		name string
		run  func(*report) error
	}{{"latency", latency}, {"throughput", throughput}, {"healthy", healthy}, {"partition", partition}} {
		if *only == "" || *only == b.name {
			log.Print("measuring ", b.name)
			stolenBefore, allBefore := cpuTime()
			if err := b.run(&r); err != nil {
				return fmt.Errorf("%s: %w", b.name, err)
			}
			stolen, all := cpuTime()
			log.Printf("  the hypervisor withheld %.0f%% of the time", 100*(stolen-stolenBefore)/(all-allBefore))
		}
	}
	if len(r) == 0 {
		return fmt.Errorf("there is no benchmark %q", *only)
	}
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "measure\tchaos\tbaseline\t\tratio\ttarget")
	fmt.Fprintln(w, strings.Join(r, "\n"))
	return w.Flush()
}

// cpuTime reads how much time was stolen from this machine, which spoils a run.
func cpuTime() (stolen, all float64) {
	text, _ := os.ReadFile("/proc/stat") // without it, the share shows as NaN
	var user, nice, system, idle, iowait, irq, softirq float64
	_, _ = fmt.Sscanf(string(text), "cpu %g %g %g %g %g %g %g %g", &user, &nice, &system, &idle, &iowait, &irq, &softirq, &stolen)
	return stolen, user + nice + system + idle + iowait + irq + softirq + stolen
}

type report []string

// samples are the measurements of one side.
type samples []float64

func (s samples) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(s))[int(q*float64(len(s)))]
}

func (s samples) median() float64 { return s.quantile(0.5) }

func (s samples) String() string {
	if len(s) == 1 {
		return fmt.Sprintf("%.3g", s[0])
	}
	return fmt.Sprintf("%.3g (%.3g to %.3g)", s.median(), slices.Min(s), slices.Max(s))
}

// A target bounds the ratio of our median to the baseline's. The zero target is none.
type target struct{ atLeast, atMost float64 }

func (r *report) add(measure string, ours samples, baseline string, theirs samples, t target) {
	ratio, verdict := ours.median()/theirs.median(), map[bool]string{true: "met", false: "MISSED"}
	goal := ""
	if t.atLeast > 0 {
		goal = fmt.Sprintf("at least %g: %s", t.atLeast, verdict[ratio >= t.atLeast])
	} else if t.atMost > 0 {
		goal = fmt.Sprintf("at most %g: %s", t.atMost, verdict[ratio <= t.atMost])
	}
	*r = append(*r, fmt.Sprintf("%s\t%v\t%v\t%s\t%.3g\t%s", measure, ours, theirs, baseline, ratio, goal))
}

// alternate measures the sides in turn, so that a noisy spell hits them alike.
func alternate(sides ...func() (samples, error)) ([]samples, error) {
	all := make([]samples, len(sides))
	for round := range *rounds {
		for turn := range sides {
			i := (round + turn) % len(sides)
			s, err := sides[i]()
			if err != nil {
				return nil, err
			}
			all[i] = append(all[i], s...)
		}
	}
	return all, nil
}
