package supervisor

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/chaos/chaos/internal/engine"
	"github.com/chaos/chaos/netem"
	"github.com/chaos/chaos/results"
)

const (
	// wholeProgram is the task name of a program that has no tasks.
	wholeProgram = ""

	defaultReadyTimeout = 30 * time.Second
	portProbeInterval   = 5 * time.Millisecond
)

// program is one program on one node, across its restarts.
type program struct {
	*spec
	node *node
	log  logFile
	logs []*followedLog
	// lives and wanted are keyed by task.
	lives  map[string]*life
	wanted map[string]bool
	// starting says that a start is under way.
	starting bool
	// starts tells the probes of one start from those of the next.
	starts               int
	ready, readyThisBoot bool
	// complaints are the sorts of bad event that have been warned about.
	complaints map[string]bool

	// narrowed is the last life that a signal with PROCESS hit, and leftovers are what earlier lives left running.
	narrowed  *life
	leftovers []*tree

	probes []*probe
	// probing says that the program has started since its node booted.
	probing bool
	// lastAnswer is that of the probe for readiness.
	lastAnswer string
}

func newProgram(n *node, s *spec) (*program, error) {
	file, err := os.Create(results.LogPath(n.c.places.run, n.id, s.Name))
	return &program{spec: s, node: n, log: logFile{file: file}, lives: map[string]*life{}, complaints: map[string]bool{}}, err
}

func (p *program) String() string { return fmt.Sprintf("%s on node %d", p.Name, p.node.id) }

// waiting reports whether the program is yet to start as a whole.
func (p *program) waiting() bool { return p.wanted[wholeProgram] }

func (p *program) event(kind results.Kind, task string, at time.Duration) results.Event {
	e := results.NewEvent(at, kind)
	e.Node, e.Subject, e.Program, e.Task, e.LogOffset = p.node.id, p.node.id, p.Name, task, p.log.length()
	return e
}

func (p *program) startWanted() {
	for _, task := range slices.Sorted(maps.Keys(p.wanted)) {
		if p.lives[task] == nil && !p.starting {
			delete(p.wanted, task)
			p.start(task)
		}
	}
}

func (p *program) start(task string) {
	c := p.node.c
	output := &stream{turns: c.readers, copy: p.keep, line: p.matchLine}
	events := &stream{turns: c.readers}
	t := &tree{streams: []*stream{output, events}, logs: p.logs}
	events.line = func(text []byte, at time.Duration, _ int64) { p.eventLine(t, text, at) }
	open := func() ([]int, error) {
		null, err1 := openNull()
		out, err2 := output.open()
		event, err3 := events.open()
		// On an error the run ends, and with it whatever did open.
		return []int{null, out, out, event}, cmp.Or(err1, err2, err3)
	}
	p.starting = true
	p.setLogsDue(false)
	cmd := p.Command(task)
	cmd.Env = append(slices.Clip(cmd.Env), eventsVariable)
	t.outside = cmd.NetworkOnly && len(p.node.traps) == 0
	p.node.spawn(t, cmd, open, func(at time.Duration, err error) {
		p.starting = false
		if err != nil {
			if !t.stale {
				c.finish(fmt.Sprintf("cannot start %v: %v", p, err))
			}
			return
		}
		defer p.setLogsDue(!t.stale)
		go output.follow()
		go events.follow()
		if !p.hasTasks() {
			p.followTree(t, at)
		}
		if task == wholeProgram && !t.stale {
			p.startProbes()
			p.awaitReady()
		}
	})
}

// keep writes output to the log.
func (p *program) keep(data []byte) int64 {
	before, err := p.log.write(data)
	if c := p.node.c; errors.Is(err, errLogFull) {
		c.locked(func() { c.warn("%v: %v", p, err) })
	} else if err != nil {
		c.locked(func() { c.finish(fmt.Sprintf("cannot write the log of %v: %v", p, err)) })
	}
	return before
}

func (p *program) awaitReady() {
	c := p.node.c
	p.ready = false
	p.starts++
	start := p.starts
	pending := func() bool { return p.starts == start && !p.ready && !p.node.off && c.end == engine.Never }
	switch r := p.Ready; {
	case r.TCP != 0:
		go p.probePort(pending)
	case r.Run != "" || r.HTTP != "":
		go p.probeReady(question{r.Run, r.HTTP}, pending)
	case r.Log == "" && r.Event == "":
		p.setReady(Monotonic())
		return
	}
	timeout := cmp.Or(p.Ready.Timeout, defaultReadyTimeout)
	time.AfterFunc(timeout, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		switch {
		case !pending():
		case c.t0 == 0:
			c.finish(fmt.Sprintf("%v was not ready after %v: %s%s%s%s", p, timeout, p.readyCondition(), p.log.lastLines()+p.logNote(), p.bufferingNote(), c.earlyExitNote()))
		case len(p.lives) > 0: // Faults may be the reason, so the checks decide.
			c.warn("%v was not ready %v after it restarted: %s", p, timeout, p.readyCondition())
		}
	})
}

// logNote is for a start-up error, whose cause has often scrolled out of the last lines.
func (p *program) logNote() string {
	quoted := p.log.firstErrorLine()
	return quoted + machineNote(quoted+p.log.lastLines()) + "\nits log is " + results.LogPath(p.node.c.cfg.Dir, p.node.id, p.Name)
}

// bufferingNote explains the commonest reason for a log that stays empty.
func (p *program) bufferingNote() string {
	if p.Ready.Log == "" || p.log.length() > 0 {
		return ""
	}
	return "\nnote: only stdout, stderr and the files under logs are read, and many programs hold back what they print to a pipe; try stdbuf -oL before the command"
}

// earlyExitNote names a program that has died since it was ready, as the others may be waiting for it.
func (c *cluster) earlyExitNote() string {
	i := slices.IndexFunc(c.early, func(e results.Event) bool { return e.Failed })
	if i < 0 {
		return ""
	}
	p := c.nodes[c.early[i].Node].program(c.early[i].Program)
	return fmt.Sprintf("\nnote: %v had ended: %s%s", p, c.early[i].Detail, p.logNote())
}

// probePort connects from inside the node, where no link fault is in the way.
func (p *program) probePort(pending func() bool) {
	c := p.node.c
	ticker := time.NewTicker(portProbeInterval)
	defer ticker.Stop()
	for going := true; going; <-ticker.C {
		err := c.net.Do(p.node.id, func() (err error) {
			addrs := []netip.Addr{netem.Addr(p.node.id), netip.AddrFrom4([4]byte{127, 0, 0, 1})}
			if c.sys.IPv6() {
				addrs = append(addrs, netem.Addr6(p.node.id), netip.IPv6Loopback())
			}
			for _, addr := range addrs {
				var conn net.Conn
				if conn, err = net.DialTimeout("tcp", netip.AddrPortFrom(addr, uint16(p.Ready.TCP)).String(), time.Second); err == nil {
					defer conn.Close()
					// With nobody listening, a socket that drew the same port connects to itself.
					if conn.LocalAddr().String() != conn.RemoteAddr().String() {
						return nil
					}
					err = os.ErrNotExist
				}
			}
			return err
		})
		c.locked(func() {
			if going = pending() && len(p.lives) > 0; going && err == nil {
				p.setReady(Monotonic())
			}
		})
	}
}

func (p *program) setReady(at time.Duration) {
	// A program with tasks is ready anew in each life of its main one.
	if (p.ready && !p.hasTasks()) || p.node.off {
		return
	}
	c, first := p.node.c, !p.ready
	p.ready, p.readyThisBoot = true, true
	c.record(p.event(results.Ready, wholeProgram, at))
	p.node.advance()
	if first && c.t0 == 0 {
		c.unready--
		c.checkReady()
	}
}
