// Package agent is the built-in agent as a system under test. The packages below
// it hold all else that only the agent needs.
package agent

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/chaos/chaos/agentbin"
	"github.com/chaos/chaos/agentbin/ams"
	"github.com/chaos/chaos/agentbin/tools"
	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/agent/backbone"
	"github.com/chaos/chaos/internal/agent/checks"
	"github.com/chaos/chaos/internal/agent/guarded"
	"github.com/chaos/chaos/internal/agent/sim"
	"github.com/chaos/chaos/internal/engine"
	"github.com/chaos/chaos/internal/system"
	"github.com/chaos/chaos/netem"
	"github.com/chaos/chaos/results"
)

// port is the one on which the agents talk to each other.
const port = 7400

// timerSlack keeps the Go runtime's monitor thread from waking every 70µs while a task starts.
// The agent's own deadlines are on a timerfd, which has no slack.
const timerSlack = 500 * time.Microsecond

type agent struct{ checks.System }

// New returns the agent with an experiment's settings.
func New(x *faultrc.Experiment) system.System { return agent{checks.System{X: x}} }

func (agent) Name() string         { return "the built-in agent" }
func (agent) Dir() *string         { return nil }
func (agent) IPv6() bool           { return false }
func (agent) Private() []string    { return nil }
func (agent) Definition() []byte   { return nil }
func (agent) NodesFollow() bool    { return true }
func (a agent) CanSimulate() error { return sim.Supports(a.X) }

func (a agent) Simulate(ctx context.Context, opt engine.Options) (system.Outcome, error) {
	return sim.Run(ctx, a.X, opt)
}

func (a agent) Validate() error {
	_, err := guarded.Script(a.X)
	return err
}

func (a agent) Admit(f faultrc.Fault) error {
	a.X.Backbone = a.X.Backbone || f.Kind == faultrc.KindLoadNotify
	return nil
}

func (a agent) Files() map[string][]byte {
	if a.X.Recovery == nil {
		return nil
	}
	a.X.RecoveryPath = results.RecoveryFile
	return map[string][]byte{results.RecoveryFile: []byte(a.X.Recovery.Text)}
}

// Notable leaves out the starts and exits of tasks, which the agent's other events imply, and the database's records.
func (agent) Notable(e results.Event) bool {
	return !slices.Contains([]results.Kind{results.Start, results.Exit, results.Ready, results.Acknowledged, results.Submitted, results.Holds}, e.Kind)
}

func (a agent) config(at system.Place) agentbin.Config {
	cfg := agentbin.Config{ID: at.ID, Coordinator: a.X.FirstCoordinator, Settings: ams.Settings(a.X.Agent), StateDir: at.Dir, RunDir: at.RunDir}
	for k := range a.X.Nodes {
		cfg.Peers = append(cfg.Peers, netip.AddrPortFrom(netem.Addr(k), port))
	}
	if a.X.HasBackbone() {
		cfg.Backbone = guarded.Backbone(a.X) // It needs no reboot hook: the fault engine acts on the agent's event.
	}
	return cfg
}

func (a agent) Launch(at system.Place) ([]system.Program, error) {
	command := func(task string) system.Command {
		cmd := system.Command{Path: "/proc/self/exe"}
		cmd.Argv, cmd.Env = agentbin.Command(a.config(at), agentbin.Task(task))
		// A guarded task is the user's program. It has a process group of its own, and would inherit the tuning.
		if len(a.X.Guards) == 0 {
			cmd.Contained, cmd.NetworkOnly, cmd.TimerSlack = true, true, timerSlack
			cmd.Env = append(cmd.Env, "GODEBUG=decoratemappings=0") // Naming its memory takes 5% of a task's start.
		}
		return cmd
	}
	return []system.Program{{Program: a.Programs()[0], Vet: vet, Command: command}}, nil
}

func vet(e *results.Event, hasSubject bool) error {
	if !hasSubject && slices.Contains([]results.Kind{results.Recovery, results.Action, results.Damped, results.Warning}, e.Kind) {
		e.Subject = results.None
	}
	// A shell exits like this if it cannot execute or find a command.
	if e.Kind == results.TaskExit && (e.Detail == "exit status 126" || e.Detail == "exit status 127") {
		return fmt.Errorf("cannot start task %s on node %d: %s\nnote: a relative path starts in the node's directory", e.Task, e.Node, e.Detail)
	}
	return nil
}

func (a agent) Timers(at system.Place) (timers []system.Timer, err error) {
	alarms, err := agentbin.Alarms(a.config(at))
	for _, t := range alarms {
		timers = append(timers, system.Timer{Name: t.Name, Subject: t.Subject, Cyclic: t.Cyclic, Suspended: t.Suspended, Remaining: results.ToMicros(t.Remaining)})
	}
	return timers, err
}

// Notify makes one notification for a client of LOAD NOTIFY, and reports whether it was acknowledged.
func Notify(runDir string, client int) (bool, error) {
	c := tools.Client{Socket: agentbin.Config{RunDir: runDir}.Socket(), Task: "load-" + strconv.Itoa(client%4)}
	err := c.Report(context.Background(), backbone.KindLoad, "")
	if errors.Is(err, tools.ErrFull) {
		return false, nil
	}
	return err == nil, err
}
