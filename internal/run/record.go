// Package run carries an experiment from its statements to its run directory.
// Package harness is its public face.
package run

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/engine"
	"github.com/chaos/chaos/internal/system/sut"
	"github.com/chaos/chaos/internal/ui/report"
	"github.com/chaos/chaos/netem"
	"github.com/chaos/chaos/results"
)

// DefaultRoot is the folder of the runs that are given no directory.
const DefaultRoot = "chaos-runs"

// Options adjust a run.
type Options struct {
	// Dir is the run directory. If it is empty, a new one is made below Root,
	// or else below DefaultRoot.
	Dir, Root string
	// Name takes the place of the experiment's file name.
	Name    string
	Network netem.Backend
	// Simulate makes Run use virtual time in place of processes.
	Simulate bool
	Inject   engine.Options
	// Strict gives a run with a warning the verdict "error", unless it fails.
	Strict bool
	// KeepFailed removes the nodes' data folders if the run passes.
	KeepFailed bool
	// OnStart is called once the run directory exists, with the result so far.
	OnStart func(results.Result)
	// OnEvent is called for each event, in order of arrival, from one goroutine.
	OnEvent func(results.Event)
	// OnlyNotable limits OnEvent to the events that belong in a timeline.
	OnlyNotable bool
	// Client takes the place of the system file's client.
	Client *GoClient
	// Watch is called with a cluster of real processes as it is launched. The function
	// that it may return gets each event before the cluster's callers can, and must not block.
	Watch func(*Cluster) func(results.Event)

	// batch is set for one run of several.
	batch *openBatch
}

// InputError marks an error that the user's input caused, and not the machine.
type InputError struct{ error }

func (e InputError) Unwrap() error { return e.error }

// Inputf returns an InputError.
func Inputf(format string, args ...any) error { return InputError{fmt.Errorf(format, args...)} }

// record is a run directory being filled.
type record struct {
	x      *faultrc.Experiment
	opt    Options
	writer *results.Writer
	result results.Result
	// operations are set once the clients are done.
	operations []results.Operation
}

// newRecord makes the run directory, with a result that says the run is
// incomplete until finish replaces it. It works on a copy of the experiment.
func newRecord(x *faultrc.Experiment, opt Options) (*record, error) {
	if err := x.Validate(); err != nil {
		return nil, InputError{err}
	}
	if err := sut.Of(x).Validate(); err != nil {
		return nil, InputError{err}
	}
	if err := checkClient(x, opt); err != nil {
		return nil, err
	}
	r := &record{x: x.Clone(), opt: opt}
	if sys := sut.Of(x); opt.OnlyNotable {
		r.opt.OnEvent = func(e results.Event) {
			if notable(sys, e) {
				opt.OnEvent(e)
			}
		}
	}
	if !x.Seeded {
		r.x.Seed, r.x.Seeded = NewSeed(), true
	}
	r.result = results.Result{
		Format: results.Format, Name: cmp.Or(opt.Name, Name(x.File)), File: x.File, Seed: r.x.Seed, Nodes: x.Nodes,
		Verdict: results.VerdictError, Error: "the run is incomplete", Checks: []results.Check{}, Warnings: x.Warnings(),
		Started: time.Now().UTC().Truncate(time.Millisecond), Version: Version(), GoVersion: runtime.Version(), Strict: opt.Strict,
	}
	if r.result.Network = string(opt.Network); opt.Simulate {
		r.result.Network = simulated // Even a run that is killed has to be replayed as what it was.
	}
	if err := r.createDir(); err != nil {
		return nil, err
	}
	if err := errors.Join(r.copySystem(), r.writeExperiment(), r.writeResult()); err != nil {
		r.writer.Close()
		return nil, err
	}
	if opt.batch != nil {
		opt.batch.add(r)
	}
	if opt.OnStart != nil {
		opt.OnStart(r.result)
	}
	return r, nil
}

func (r *record) createDir() (err error) {
	dir := r.opt.Dir
	if dir == "" {
		if dir, err = NewDir(cmp.Or(r.opt.Root, DefaultRoot), r.result.Name); err != nil {
			return err
		}
	}
	r.result.Dir = dir
	if r.writer, err = results.Create(dir); errors.Is(err, results.ErrNotEmpty) {
		return InputError{err}
	}
	return err
}

func (r *record) copySystem() (err error) {
	sys := sut.Of(r.x)
	if dir := sys.Dir(); dir != nil {
		*dir, err = filepath.Abs(*dir)
		r.result.SystemDir = *dir
	}
	for name, content := range sys.Files() {
		err = errors.Join(err, r.writer.WriteFile(name, content))
	}
	return err
}

func (r *record) writeExperiment() error {
	return r.writer.WriteFile(results.ExperimentFile, []byte(sut.Spell(r.x, r.x)))
}

// finish judges the events, which must be in order, and completes the
// directory. failure says why the run was not carried out, if it was not.
func (r *record) finish(events []results.Event, failure string) {
	res := &r.result
	if len(events) > 0 {
		res.Duration = results.ToMicros(max(events[len(events)-1].At, 0))
	}
	res.Error = cmp.Or(failure, r.unfired(events))
	if res.Error != "" && res.Duration == 0 {
		res.Verdict = results.VerdictError // Nothing ran, so there is nothing to judge.
	} else {
		h := sut.History(r.x, events)
		h.Operations, h.Lease = r.operations, cmp.Or(r.opt.Client, &GoClient{}).Lease
		h.Decide(res)
	}
	if res.Strict {
		res.ApplyStrict()
	}
	// result.json comes last, so that it never says "pass" of a run that is not stored whole.
	err := errors.Join(r.writeExperiment(), r.writer.Close(), r.writeReport(events))
	if err == nil {
		err = r.writeResult()
	}
	if err != nil {
		res.Verdict, res.Error = results.VerdictError, cmp.Or(res.Error, err.Error())
		// Remove these, because they may say "pass", and on a full disk their space is needed to write the corrected result.
		_, _ = os.Remove(filepath.Join(res.Dir, report.File)), os.Remove(filepath.Join(res.Dir, results.JUnitFile))
		_, _ = r.writeResult(), r.writeReport(events)
	}
	r.dropData()
}

// unfired names the first fault that was due to fire and did not.
func (r *record) unfired(events []results.Event) string {
	if in := missed(r.x, events); in != nil && !r.opt.Inject.SkipMisses {
		return fmt.Sprintf("the cluster was stopped before %s had fired", sut.Spell(r.x, in))
	}
	return ""
}

func missed(x *faultrc.Experiment, events []results.Event) *faultrc.Inject {
	fired, seen := map[int]int{}, map[[2]int]bool{}
	for _, e := range events {
		// A firing on a set of nodes has an event for each.
		if key := [2]int{e.Fault, e.Repeat}; e.Kind == results.Inject && !seen[key] {
			fired[e.Fault], seen[key] = fired[e.Fault]+1, true
		}
	}
	for i, in := range x.Injects {
		if fired[i] < in.Firings() {
			return &in
		}
	}
	return nil
}

// Checkable refuses an experiment that has nothing to check.
func Checkable(x *faultrc.Experiment) error {
	if x.Checks || x.Settle > 0 || len(x.Expects) > 0 || slices.ContainsFunc(x.Injects, func(in faultrc.Inject) bool { return len(in.Expects) > 0 }) {
		return nil
	}
	return Inputf("%s: nothing to check: CHECKS is OFF and there is no EXPECT", cmp.Or(x.File, "the experiment"))
}

// NewSeed draws a seed that is short enough to type.
func NewSeed() uint64 { return rand.Uint64N(1_000_000_000) }

// Name returns the name of the experiment in a file. A bare .faultrc takes its folder's.
func Name(file string) string {
	if file == "" {
		return "experiment"
	}
	if name := strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)); name != "" {
		return name
	}
	abs, _ := filepath.Abs(file)
	return fileName(filepath.Base(filepath.Dir(abs)))
}

// Version returns the version of chaos in this binary.
func Version() string {
	const module = "github.com/chaos/chaos"
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
