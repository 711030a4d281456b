package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sync/errgroup"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/run"
	"github.com/chaos/chaos/results"
)

// footprint is a run's events, and the peak resident bytes of its two processes.
type footprint struct{ events, supervisor, running, judging int }

// memory sets a run against one ten times as long, each in a process of its own.
func memory(flags *flag.FlagSet) func(context.Context, *lab) error {
	length := flags.Duration("time", 8*time.Second, "the length of the shorter run")
	alone := flags.Bool("alone", false, "make only that run, and print its raw figures")
	return func(ctx context.Context, l *lab) error {
		if *alone {
			f, err := l.footprint(ctx, *length)
			l.row("%d %d %d %d", f.events, f.supervisor, f.running, f.judging)
			return err
		}
		var runs [2]footprint
		var group errgroup.Group
		lengths := [2]time.Duration{*length, 10 * *length}
		for i := range runs {
			group.Go(func() error { return runs[i].measure(ctx, lengths[i]) })
		}
		if err := group.Wait(); err != nil {
			return err
		}
		l.row("run\tevents\tpeak RSS: supervisor\tcaller while it runs\tcaller with verdict and report")
		for i, f := range runs {
			l.row("%v\t%d\t%.1f MB\t%.1f MB\t%.1f MB", lengths[i], f.events, float64(f.supervisor)/1e6, float64(f.running)/1e6, float64(f.judging)/1e6)
		}
		short, long := runs[0], runs[1]
		more := max(long.events-short.events, 1)
		l.row("each further event\t%d B in memory\t%d B\t%d B\t%d B", unsafe.Sizeof(results.Event{}),
			(long.supervisor-short.supervisor)/more, (long.running-short.running)/more, (long.judging-short.judging)/more)
		return nil
	}
}

func (f *footprint) measure(ctx context.Context, length time.Duration) error {
	cmd := exec.CommandContext(ctx, "/proc/self/exe", "memory", "-alone", "-time", length.String())
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	if err == nil {
		_, err = fmt.Sscan(string(output), &f.events, &f.supervisor, &f.running, &f.judging)
	}
	return err
}

// footprint runs four nodes that each log about 500 events a second, under five faults a second.
func (l *lab) footprint(ctx context.Context, length time.Duration) (f footprint, err error) {
	const every = 200 * time.Millisecond
	x := faultrc.New()
	x.System = &faultrc.System{Dir: l.dir, Programs: []faultrc.Program{{
		Name: "ticker", Shell: "while :; do " + strings.Repeat("echo tick; ", 50) + "sleep 0.1; done", Events: []faultrc.Pattern{{Kind: "tick", Match: "tick"}},
	}}}
	x.Injects = []faultrc.Inject{{Fault: faultrc.Pause(faultrc.Node(faultrc.Random)), After: every, For: every / 10, Every: every, Times: max(int(length/every)-2, 2)}}
	c, err := run.Start(ctx, x, run.Options{Root: l.dir})
	if err != nil {
		return f, err
	}
	defer c.Stop()
	if err := sleep(ctx, length); err != nil {
		return f, err
	}
	lists, _ := filepath.Glob("/proc/self/task/*/children")
	for _, list := range lists {
		children, _ := os.ReadFile(list) // A thread may have ended.
		for pid := range strings.FieldsSeq(string(children)) {
			f.supervisor += peakRSS(pid)
		}
	}
	f.running = peakRSS("self")
	result := c.Stop()
	f.judging = peakRSS("self")
	f.events = len(c.Events())
	return f, carriedOut(result)
}

func peakRSS(pid string) (bytes int) {
	status, _ := os.ReadFile("/proc/" + pid + "/status")
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &bytes) // It stays zero for a process that has ended.
	return bytes << 10
}
