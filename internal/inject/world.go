// Package inject turns an experiment's statements into timed acts on a World.
// It has no clock and no goroutine, so real and simulated runs share it.
package inject

import (
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/netem"
	"github.com/chaos/chaos/results"
)

// AgentProgram is the name under which the built-in agent runs.
const AgentProgram = "agent"

// Component is a program on a node, or one task of the agent.
type Component struct {
	Node    int
	Program string
	// Task is "D" or "I" for the agent, or the name of a task that it guards, and empty otherwise.
	Task string
}

// World is a cluster that faults can act on. None of its methods may call back
// into the Engine: what happens as a result arrives later, through Observe.
type World interface {
	// Now is the time since T0.
	Now() time.Duration
	// Emit records an inject or heal event.
	Emit(results.Event)
	// Process returns the running life of a component, or nil.
	Process(Component) Process
	// Restart starts a component, unless it is running or its node is off.
	Restart(Component) error
	// SetStopped stops or releases a whole node. While a node is stopped, what
	// would start on it waits, and the stop outlasts a reboot.
	SetStopped(node int, stopped bool) error
	// PowerOff silences a node and kills its processes.
	PowerOff(node int) error
	// Boot powers a node on and starts its programs.
	Boot(node int) error
	// Impair gets a link fault ready, without applying it.
	Impair(netem.Impairment, []results.Links) (Effect, error)
	// Load gets a load ready, whose amount is the total for the nodes.
	Load(f faultrc.Fault, nodes []int) (Effect, error)
}

// Process is one life of a component. Once it is dead, its methods do nothing.
type Process interface {
	// Signal sends a signal other than STOP and CONT, by its Linux number.
	Signal(number int) error
	// SetStopped stops or releases the process. It runs only while neither it
	// nor its node is stopped.
	SetStopped(stopped bool) error
	// Continue sends CONT, unless the process or its node is stopped.
	Continue() error
}

// Effect is a link fault or a load.
type Effect interface {
	Apply() error
	// Heal also releases an effect that was never applied.
	Heal() error
	// Counters leaves Fault and Text unset.
	Counters() results.Counters
}

// The signals that the engine treats in a way of their own, by Linux number.
const (
	sigKill = 9
	sigCont = 18
	sigStop = 19
	sigTtou = 22
)

// Stops reports whether a fault sends a signal whose default is to stop a
// process: STOP, TSTP, TTIN or TTOU.
func Stops(f faultrc.Fault) bool {
	return f.Kind == faultrc.KindSignal && f.SignalNumber() >= sigStop && f.SignalNumber() <= sigTtou
}

// ComponentOf returns the component that a target names on a node. Its Program
// is empty if the node runs no such program.
func ComponentOf(x *faultrc.Experiment, t faultrc.Target, node int) Component {
	if x.System == nil {
		if t.Scope == faultrc.ScopeTask {
			return Component{node, AgentProgram, t.Task}
		}
		if t.Task == "I" {
			return Component{node, AgentProgram, "I"}
		}
		return Component{node, AgentProgram, "D"}
	}
	for _, p := range x.System.Programs {
		if p.RunsOn(node) && (t.Program == "" || t.Program == p.Name) {
			return Component{Node: node, Program: p.Name}
		}
	}
	return Component{Node: node}
}

func (c Component) name() string {
	if c.Task != "" {
		return "task " + c.Task
	}
	if c.Program == "" {
		return "the program"
	}
	return c.Program
}
