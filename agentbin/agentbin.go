// Package agentbin runs the built-in agent as two processes, task D and task I,
// around the state machines of package ams.
//
// Both tasks are the program that imports this package. When it is started with
// the arguments and the environment from [Command], it becomes the task before
// its main function or its tests begin. The agent runs on Linux 5.4 or later.
package agentbin

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/chaos/chaos/agentbin/ams"
)

// Task names a process of the agent.
type Task string

// The tasks.
const (
	TaskD Task = "D"
	TaskI Task = "I"
	// Both boots a node: it starts task I, which starts task D.
	Both Task = ""
)

// Config describes one agent.
type Config struct {
	// ID is the agent's node.
	ID int
	// Peers are the UDP addresses of all nodes by number, this one included.
	Peers []netip.AddrPort
	// Coordinator is the node that coordinates after the first boot.
	Coordinator int
	Settings    ams.Settings
	// StateDir survives reboots. A boot that finds no state in it is the first.
	StateDir string
	// RunDir holds what the two tasks share. It must be emptied at each boot,
	// and should be on a tmpfs.
	RunDir string
	// Backbone is nil for an agent that runs AMS and nothing more.
	Backbone *Backbone
	// KeyFile, if set, holds the cluster's key: 16 bytes or more, less the white space
	// around them. Datagrams are then authenticated, and replays refused.
	KeyFile string
}

// Alarm is one of task A's alarms.
type Alarm = ams.Alarm

const (
	configVar = "CHAOS_AGENT"
	eventsVar = "CHAOS_EVENTS_FD"
	// lockVar names the descriptor through which a revived task holds its lock.
	lockVar = "CHAOS_AGENT_LOCK_FD"
	// programName is argv[0] of a task. A process that only inherited the
	// environment has another, and is left alone.
	programName = "chaos-agent"
)

// Command returns the arguments and the environment with which to execute the
// running program so that it becomes a task. argv[0] is only a name. A task
// that is running already is not started twice: the second exits with status 0.
//
// If CHAOS_EVENTS_FD is added to the environment, the tasks write their events
// to that descriptor as JSON lines.
func Command(cfg Config, task Task) (argv, env []string) {
	argv = []string{programName, "node", strconv.Itoa(cfg.ID), "task", string(task)}
	if task == Both {
		argv[len(argv)-1] = string(TaskI)
		argv = append(argv, "boot")
	}
	// With a second processor, each wake-up would also wake a thread to look for work.
	return argv, append(cfg.encodeExtras(), configVar+"="+cfg.encode(), "GOMAXPROCS=1")
}

// taskOf undoes Command's argv.
func taskOf(argv []string) (task Task, ok bool) {
	switch {
	case len(argv) < 5 || argv[0] != programName:
		return "", false
	case len(argv) > 5:
		return Both, true
	}
	return Task(argv[4]), true
}

func (c Config) machine() ams.Config {
	return ams.Config{ID: c.ID, Nodes: len(c.Peers), Coordinator: c.Coordinator, Settings: c.Settings}
}

// Validate reports why an agent cannot run with c.
func (c Config) Validate() error {
	if err := c.machine().Validate(); err != nil {
		return err
	}
	for node, peer := range c.Peers {
		if a := peer.Addr(); !a.IsValid() || a.IsUnspecified() || a.Zone() != "" || peer.Port() == 0 {
			return fmt.Errorf("node %d needs a plain IP address and a port, not %q", node, peer)
		} else if a.Is4() != c.Peers[0].Addr().Is4() {
			return fmt.Errorf("nodes 0 and %d mix IPv4 and IPv6", node)
		}
	}
	if c.StateDir == "" || c.RunDir == "" {
		return errors.New("the agent needs a state directory and a run directory")
	}
	if c.KeyFile != "" {
		if _, err := readKey(c.KeyFile); err != nil {
			return err
		}
	}
	if c.Backbone != nil {
		_, err := c.layers()
		return err
	}
	return nil
}

const configFormat = "%d %d %d %d %d %d %d %d %d %t %t %t %q %q"

// encode avoids encoding/json, whose first use would add to every start.
func (c Config) encode() string {
	s := c.Settings
	b := fmt.Appendf(nil, configFormat+"\n", c.ID, c.Coordinator,
		s.MIASend, s.TAIASend, s.MIARecv, s.TAIARecv, s.TEIFRecv, s.AliveSet, s.AliveClear,
		s.Revive, s.WatchExit, s.LiteralElection, c.StateDir, c.RunDir)
	for _, peer := range c.Peers {
		b = append(peer.AppendTo(b), '\n')
	}
	return string(b)
}

func decodeConfig(text string) (c Config, err error) {
	head, peers, _ := strings.Cut(text, "\n")
	s := &c.Settings
	if _, err := fmt.Sscanf(head, configFormat, &c.ID, &c.Coordinator,
		&s.MIASend, &s.TAIASend, &s.MIARecv, &s.TAIARecv, &s.TEIFRecv, &s.AliveSet, &s.AliveClear,
		&s.Revive, &s.WatchExit, &s.LiteralElection, &c.StateDir, &c.RunDir); err != nil {
		return c, fmt.Errorf("%s is not from agentbin.Command: %w", configVar, err)
	}
	for line := range strings.Lines(peers) {
		peer, err := netip.ParseAddrPort(strings.TrimSuffix(line, "\n"))
		if err != nil {
			return c, fmt.Errorf("the address of node %d: %w", len(c.Peers), err)
		}
		c.Peers = append(c.Peers, peer)
	}
	return c, c.Validate()
}

// alarmsTimeout bounds a call of Alarms.
const alarmsTimeout = 250 * time.Millisecond

// Alarms returns the alarms of the agent's running task D. The calling thread
// must be in the agent's network namespace. If D is dead or stopped, it returns
// an error within a quarter of a second.
func Alarms(cfg Config) ([]Alarm, error) {
	if err := cfg.machine().Validate(); err != nil {
		return nil, err
	}
	list, err := askAlarms(cfg)
	if err != nil {
		return nil, fmt.Errorf("task D of node %d does not answer: %w", cfg.ID, err)
	}
	return list, nil
}
