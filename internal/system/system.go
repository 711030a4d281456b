// Package system says what the rest of chaos may ask of a system under test,
// and answers for a system file. Package sut picks the system of an experiment.
package system

import (
	"context"
	"errors"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/check"
	"github.com/chaos/chaos/internal/engine"
	"github.com/chaos/chaos/internal/fault"
	"github.com/chaos/chaos/results"
)

// System is the system under test of one experiment.
type System interface {
	// System has its programs, its time scale and its own checks.
	check.System
	// Name describes it to people.
	Name() string
	// Validate finds the mistakes that package faultrc cannot.
	Validate() error
	// Definition returns its system file in canonical form, or nil if it is built in.
	Definition() []byte
	// Admit turns on what the system needs for a fault that will be injected by hand, or says why it cannot.
	Admit(faultrc.Fault) error
	// Files returns the files that a run directory needs beside the experiment,
	// by their names, and points the experiment to them.
	Files() map[string][]byte
	// Dir is the setting for the folder that its programs see as .SystemDir, or nil if it has none.
	Dir() *string
	// Private lists the folders that each node has to itself.
	Private() []string
	// IPv6 reports whether the nodes have IPv6 addresses.
	IPv6() bool
	// Notable reports whether one of its events belongs in a timeline for people.
	Notable(results.Event) bool
	// NodesFollow reports whether every node reports whom it takes as leader, and
	// whether that leader's view of the others replaces the node's own.
	NodesFollow() bool

	// Launch returns the programs of one node, ready to start as real processes.
	Launch(Place) ([]Program, error)
	// Timers lists a node's running timers. It is called inside the node's network.
	Timers(Place) ([]Timer, error)

	// CanSimulate returns an error that wraps ErrUnsupported if Simulate would refuse the experiment.
	CanSimulate() error
	// Simulate runs the experiment in virtual time. The outcome depends only on the
	// experiment and the options. After an error it holds what happened until then.
	Simulate(context.Context, engine.Options) (Outcome, error)

	// Freedom says what the explorer may vary besides the faults.
	Freedom() Freedom
	// Timing is nil if chaos does not know the system's timeouts.
	Timing() Timing
}

// The errors for what a system does not offer.
var (
	ErrUnsupported = errors.New("cannot be simulated")
	ErrNoTimers    = errors.New("only the built-in agent has alarms")
)

// Place is a node as its programs see it.
type Place struct {
	faultrc.TemplateData
	// RunDir is a folder in memory that is emptied at each boot.
	RunDir string
}

// Program is a program with its templates filled in for one node.
type Program struct {
	faultrc.Program
	// Command returns what starts the program or, if task is not empty, one of its tasks.
	Command func(task string) Command
	// Vet is set if the program announces its own processes as tasks, which faults
	// then hit one by one. It may mend each event, and an error ends the run.
	Vet func(e *results.Event, hasSubject bool) error
}

// Command is a process to start in a node.
type Command struct {
	// Path is empty if Argv[0] is to be looked up.
	Path      string
	Argv, Env []string
	// User is whom it runs as, and PassEnv names the variables that it gets from the caller.
	User    string
	PassEnv []string
	// Contained promises that no descendant leaves the process group.
	Contained bool
	// NetworkOnly says that it needs no private folders, so the node's network is all that it has to be given.
	NetworkOnly bool
	// TimerSlack, if set, is how much longer than asked the kernel may let its threads sleep.
	TimerSlack time.Duration
}

// Timer is one timer of a node's program.
type Timer struct {
	Name      string         `json:"name"`
	Subject   int            `json:"subject"`
	Cyclic    bool           `json:"cyclic"`
	Suspended bool           `json:"suspended"`
	Remaining results.Micros `json:"remaining_us"`
}

// Outcome is what happened in a simulated run.
type Outcome struct {
	// Events are in order of time. The last is an End, unless the run failed.
	Events   []results.Event
	Counters []results.Counters
}

// Freedom is what the explorer may vary in a system.
type Freedom struct {
	// Helper returns the target for a node's helper task, if it has one.
	Helper func(node int) faultrc.Target
	// Switches are settings that a schedule may draw.
	Switches []Switch
	// Resizable says that it works with any number of nodes.
	Resizable bool
	// Schedule may draw a schedule of count faults that suits the system's own checks.
	// If it is nil or returns nil, the explorer draws overlapping faults.
	Schedule func(d Drawer, kinds []faultrc.FaultKind, count int, healAll bool) []faultrc.Inject
	// Momentary names the families of whole-run checks that one wrong event fails.
	// If a run fails several checks, the explorer prefers to shrink a lasting failure.
	Momentary []string
}

// Switch is a setting that departs from its default in a percentage of schedules.
type Switch struct {
	Name    string
	Percent int
	Flip    func(*faultrc.Experiment)
}

// Drawer is the explorer's source of random choices.
type Drawer interface {
	fault.Dice
	// Percent is true in that share of the calls.
	Percent(share int) bool
	Node() int
	Fault(faultrc.FaultKind) faultrc.Fault
}
