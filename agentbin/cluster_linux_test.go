package agentbin

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chaos/chaos/agentbin/ams"
)

// patience is how long a test waits for something that takes a second at most.
const patience = 20 * time.Second

// line is an event as a task writes it.
type line struct {
	Kind, Task   string
	Subject, Pid int
	Epoch        uint64
	At           time.Duration `json:"mono_ns"`
}

// agent is one node on loopback. Its processes form a group.
type agent struct {
	t      *testing.T
	cfg    Config
	events *os.File
	stderr *os.File
	groups []int

	mu      sync.Mutex
	lines   []line
	changed chan struct{}
}

// newCluster prepares nodes whose timeouts never expire in a test, unless it shortens them.
func newCluster(t *testing.T, nodes int, tune func(*ams.Settings)) []*agent {
	t.Helper()
	settings := ams.Settings{
		MIASend: 20 * time.Millisecond, TAIASend: 20 * time.Millisecond, MIARecv: time.Minute, TAIARecv: time.Minute,
		TEIFRecv: time.Minute, AliveSet: 20 * time.Millisecond, AliveClear: time.Minute, Revive: true,
	}
	if tune != nil {
		tune(&settings)
	}
	// Nodes release their ports when they crash. On addresses of this process's
	// own, no other test can take one meanwhile.
	var peers []netip.AddrPort
	for id := range nodes {
		pid := os.Getpid()
		ip := netip.AddrFrom4([4]byte{127, byte(64 | pid>>16), byte(pid >> 8), byte(pid)})
		peers = append(peers, netip.AddrPortFrom(ip, uint16(7000+id)))
	}
	var cluster []*agent
	for id := range nodes {
		dir := t.TempDir()
		a := &agent{t: t, changed: make(chan struct{}, 1), cfg: Config{
			ID: id, Peers: peers, Settings: settings,
			StateDir: filepath.Join(dir, `the "state"`), RunDir: filepath.Join(dir, "run dir"),
		}}
		r, w, err := os.Pipe()
		must(t, err)
		a.events = w
		a.stderr, err = os.Create(filepath.Join(dir, "log"))
		must(t, err)
		go a.read(r)
		t.Cleanup(func() {
			a.powerOff()
			w.Close()
			a.stderr.Close()
		})
		cluster = append(cluster, a)
	}
	return cluster
}

func bootCluster(t *testing.T, nodes int, tune func(*ams.Settings)) []*agent {
	t.Helper()
	cluster := newCluster(t, nodes, tune)
	for _, a := range cluster {
		a.start(Both)
	}
	for _, a := range cluster {
		a.await(1, line{Kind: "ready"})
		a.await(1, line{Kind: "start", Task: "D"})
	}
	return cluster
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (a *agent) read(r *os.File) {
	defer r.Close()
	for s := bufio.NewScanner(r); s.Scan(); {
		var l line
		if err := json.Unmarshal(s.Bytes(), &l); err != nil {
			l.Kind = fmt.Sprintf("not JSON: %s", s.Text())
		}
		a.mu.Lock()
		a.lines = append(a.lines, l)
		a.mu.Unlock()
		select {
		case a.changed <- struct{}{}:
		default:
		}
	}
}

func (a *agent) command(task Task) *exec.Cmd {
	argv, env := Command(a.cfg, task)
	return &exec.Cmd{
		Path: "/proc/self/exe", Args: argv, Env: append(env, eventsVar+"=3"),
		ExtraFiles: []*os.File{a.events}, Stderr: a.stderr,
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
}

// start leaves the process unreaped until powerOff, so that its group's id is not reused.
func (a *agent) start(task Task) {
	a.t.Helper()
	cmd := a.command(task)
	must(a.t, cmd.Start())
	a.groups = append(a.groups, cmd.Process.Pid)
}

func (a *agent) powerOff() {
	for _, sig := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGKILL} {
		for _, group := range a.groups {
			_ = syscall.Kill(-group, sig)
		}
	}
	for _, group := range a.groups {
		_, _ = syscall.Wait4(group, nil, 0, nil)
	}
	a.groups = nil
	a.awaitGone(TaskD)
	a.awaitGone(TaskI)
	must(a.t, os.RemoveAll(a.cfg.RunDir))
}

// awaitGone waits for a task's lock, which its exit releases.
func (a *agent) awaitGone(task Task) {
	n := &node{cfg: a.cfg}
	var err error
	if n.fd, err = n.open(); err != nil {
		return
	}
	defer syscall.Close(n.fd)
	a.eventually("task "+string(task)+" to end", func() bool { return !n.locked(task) })
	if task == TaskD {
		a.eventually("its port to be free", func() bool {
			conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(a.cfg.Peers[a.cfg.ID]))
			return err == nil && conn.Close() == nil
		})
	}
}

func (a *agent) eventually(what string, done func() bool) {
	a.t.Helper()
	for deadline := time.Now().Add(patience); !done(); {
		if time.Now().After(deadline) {
			log, _ := os.ReadFile(a.stderr.Name())
			a.t.Fatalf("node %d: waited %v for %s; its log:\n%s", a.cfg.ID, patience, what, log)
		}
		select {
		case <-a.changed:
		case <-time.After(time.Millisecond):
		}
	}
}

// matching returns the events with the kind, the task and the subject of want.
func (a *agent) matching(want line) []line {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(a.lines), func(l line) bool {
		return l.Kind != want.Kind || l.Task != want.Task || l.Subject != want.Subject
	})
}

// await returns the nth matching event, counted from 1.
func (a *agent) await(nth int, want line) line {
	a.t.Helper()
	a.eventually(fmt.Sprintf("event %d like %+v", nth, want), func() bool { return len(a.matching(want)) >= nth })
	return a.matching(want)[nth-1]
}

// signal hits the nth process of a task.
func (a *agent) signal(task Task, nth int, sig syscall.Signal) (pid int) {
	a.t.Helper()
	pid = a.await(nth, line{Kind: "start", Task: string(task)}).Pid
	must(a.t, syscall.Kill(pid, sig))
	return pid
}
