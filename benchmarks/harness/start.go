package main

import (
	"context"
	_ "embed"
	"flag"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chaos/chaos/results"
)

//go:embed baseline.py
var mininetScript string

// start times a cluster from nothing to T0 and back, against Mininet's empty hosts.
func start(flags *flag.FlagSet) func(context.Context, *lab) error {
	sizes := numbers{4, 64, 250}
	flags.Var(&sizes, "nodes", "cluster sizes")
	runs := flags.Int("runs", 5, "runs of chaos at each size, of which the median counts")
	baselines := flags.Int("mininet", 1, "runs of Mininet at each size, which needs root; 0 leaves it out")
	return func(ctx context.Context, l *lab) error {
		l.row("nodes\tto T0\tteardown\ttotal (least, most)\ta node\tMininet\tratio")
		for _, nodes := range sizes {
			var ups, downs, totals, theirs []time.Duration
			for range max(*runs, 1) {
				up, down, err := l.startAndStop(ctx, nodes)
				if err != nil {
					return err
				}
				ups, downs, totals = append(ups, up), append(downs, down), append(totals, up+down)
			}
			versus := "-\t-"
			for range *baselines {
				took, err := mininet(ctx, nodes)
				if err != nil {
					return err
				}
				theirs = append(theirs, took)
				versus = fmt.Sprintf("%v\t%.1f", median(theirs), float64(median(theirs))/float64(median(totals)))
			}
			l.row("%d\t%v\t%v\t%v (%v, %v)\t%v\t%s", nodes, median(ups), median(downs), median(totals),
				results.ToMicros(slices.Min(totals)), results.ToMicros(slices.Max(totals)), median(totals)/results.Micros(nodes), versus)
		}
		return nil
	}
}

func median(samples []time.Duration) results.Micros {
	return results.ToMicros(slices.Sorted(slices.Values(samples))[len(samples)/2])
}

// rest lets the kernel free the last run's namespaces, which it does in the background.
func rest(ctx context.Context, nodes int) error {
	return sleep(ctx, 200*time.Millisecond+time.Duration(nodes)*3*time.Millisecond)
}

// startAndStop includes the run directory, with its verdict and report.
func (l *lab) startAndStop(ctx context.Context, nodes int) (up, down time.Duration, err error) {
	if err := rest(ctx, nodes); err != nil {
		return 0, 0, err
	}
	began := time.Now()
	c, err := l.start(ctx, "NODES = %d", nodes)
	if err != nil {
		return 0, 0, err
	}
	up = time.Since(began)
	result := c.Stop()
	return up, time.Since(began) - up, carriedOut(result)
}

// mininet runs in namespaces of its own, with /proc/sys read-only.
func mininet(ctx context.Context, hosts int) (time.Duration, error) {
	if err := rest(ctx, hosts); err != nil {
		return 0, err
	}
	const sealed = `mount --bind -o ro /proc/sys /proc/sys && exec /usr/bin/python3 - "$0"`
	cmd := exec.CommandContext(ctx, "unshare", "--net", "--mount", "--pid", "--uts", "--ipc", "--kill-child", "--mount-proc", "sh", "-c", sealed, strconv.Itoa(hosts))
	var complaints strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(mininetScript), &complaints
	output, err := cmd.Output()
	if err != nil {
		return 0, fmt.Errorf("the baseline needs root and Debian's mininet and bridge-utils, or -mininet 0: %w\n%s", err, &complaints)
	}
	return time.ParseDuration(strings.TrimSpace(string(output)))
}
