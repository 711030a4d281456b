package agentbin

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chaos/chaos/agentbin/ams"
)

func watchExit(s *ams.Settings) { s.WatchExit = true }

func TestFirstBootNeedsNoHeartbeat(t *testing.T) {
	cluster := newCluster(t, 3, func(s *ams.Settings) { s.MIASend, s.TAIASend = time.Minute, time.Minute })
	before := monotonic()
	for _, id := range []int{1, 0, 2} {
		cluster[id].start(Both)
	}
	for _, a := range cluster {
		ready, election := a.await(1, line{Kind: "ready"}), a.await(1, line{Kind: "election"})
		i, d := a.await(1, line{Kind: "start", Task: "I"}), a.await(1, line{Kind: "start", Task: "D"})
		if election.Epoch != 1 || i.Pid != a.groups[0] || d.Pid == i.Pid || i.At > d.At ||
			!slices.IsSorted([]time.Duration{before, i.At, election.At, ready.At, monotonic()}) {
			t.Errorf("node %d: expected I, D, the election of epoch 1 and ready; got %+v", a.cfg.ID, []line{i, d, election, ready})
		}
	}
}

func TestIPv6(t *testing.T) {
	cluster := newCluster(t, 2, nil)
	for id := range cluster {
		conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
		if err != nil {
			t.Skipf("no IPv6 on loopback: %v", err)
		}
		cluster[0].cfg.Peers[id] = conn.LocalAddr().(*net.UDPAddr).AddrPort() // the nodes share the slice
		conn.Close()
	}
	for _, a := range cluster {
		a.start(Both)
	}
	cluster[0].await(1, line{Kind: "ready"})
}

func TestHungCoordinatorIsKilledAndComesBackAsAssistant(t *testing.T) {
	cluster := bootCluster(t, 3, func(s *ams.Settings) { s.AliveClear = 500 * time.Millisecond })
	hung := cluster[0].signal(TaskD, 1, syscall.SIGSTOP)
	for _, a := range cluster[1:] {
		a.await(1, line{Kind: "component_crash"})
		a.await(1, line{Kind: "election", Subject: 1})
	}
	revival, start := cluster[0].await(1, line{Kind: "revival", Task: "D"}), cluster[0].await(2, line{Kind: "start", Task: "D"})
	if err := syscall.Kill(hung, 0); !errors.Is(err, syscall.ESRCH) || revival.At > start.At {
		t.Errorf("expected the revival, then the old D reaped, then the start; got %+v, %v, %+v", revival, err, start)
	}
	if e := cluster[0].await(1, line{Kind: "demotion"}); e.Epoch != 1 {
		t.Errorf("expected a demotion from epoch 1, got %+v", e)
	}
	cluster[1].await(1, line{Kind: "reintegration"})
}

func TestTasksReviveEachOtherInTurn(t *testing.T) {
	cluster := bootCluster(t, 2, watchExit)
	a := cluster[1]
	for life := 1; life <= 3; life++ {
		a.signal(TaskI, life, syscall.SIGTERM)
		a.await(life, line{Kind: "revival", Subject: 1, Task: "I"})
		a.await(life+1, line{Kind: "start", Task: "I"})
		a.signal(TaskD, life, syscall.SIGKILL) // from the second life on, I is its child
		a.await(life, line{Kind: "revival", Subject: 1, Task: "D"})
		a.await(life+1, line{Kind: "start", Task: "D"})
		cluster[0].await(life, line{Kind: "component_crash", Subject: 1})
		cluster[0].await(life, line{Kind: "reintegration", Subject: 1})
	}
}

// The checks look for what a task D did after its start. Whether the parent or the child runs first after a fork is up to the kernel.
func TestStartIsDatedBeforeTheEventsOfTheNewTask(t *testing.T) {
	a := bootCluster(t, 2, watchExit)[1]
	for life := 2; life <= 6; life++ {
		a.signal(TaskD, life-1, syscall.SIGKILL)
		start, election := a.await(life, line{Kind: "start", Task: "D"}), a.await(life, line{Kind: "election"})
		if election.At <= start.At {
			t.Errorf("task D started at %v, after its own election at %v", start.At, election.At)
		}
	}
}

// The test stands in for a task I that is killed just after its fork.
func TestATaskWhoseParentSaysNothingAnnouncesItself(t *testing.T) {
	a := newCluster(t, 1, func(s *ams.Settings) { s.Revive = false })[0]
	n, err := openNode(a.cfg, newReporter(0, TaskI))
	must(t, err)
	defer syscall.Close(n.fd)
	fd, err := n.lock(TaskD)
	must(t, err)
	lock := os.NewFile(uintptr(fd), "lock")
	defer lock.Close()
	cmd := a.command(TaskD)
	cmd.Env, cmd.ExtraFiles = append(cmd.Env, lockVar+"=4"), append(cmd.ExtraFiles, lock)
	must(t, cmd.Start())
	a.groups = append(a.groups, cmd.Process.Pid)
	if start := a.await(1, line{Kind: "start", Task: "D"}); start.Pid != cmd.Process.Pid {
		t.Errorf("expected the start of process %d, got %+v", cmd.Process.Pid, start)
	}
}

func TestDStartedFromOutsideIsWatched(t *testing.T) {
	cluster := bootCluster(t, 2, func(s *ams.Settings) { s.WatchExit, s.Revive = true, false })
	a := cluster[1]
	for life := 1; life <= 3; life++ {
		a.signal(TaskD, life, syscall.SIGKILL)
		cluster[0].await(life, line{Kind: "component_crash", Subject: 1})
		a.start(TaskD)
		cluster[0].await(life, line{Kind: "reintegration", Subject: 1})
	}
	if got := a.matching(line{Kind: "revival", Subject: 1, Task: "D"}); len(got) > 0 {
		t.Errorf("expected no revival, got %+v", got)
	}
}

func TestSecondCopyOfATaskLeavesQuietly(t *testing.T) {
	a := bootCluster(t, 1, nil)[0]
	for _, task := range []Task{TaskD, TaskI, Both} {
		if err := a.command(task).Run(); err != nil {
			t.Errorf("a second task %q: %v", task, err)
		}
	}
	a.signal(TaskI, 1, syscall.SIGKILL)
	a.await(1, line{Kind: "revival", Task: "I"}) // so all earlier events have been read
	if got := a.matching(line{Kind: "start", Task: "D"}); len(got) != 1 {
		t.Errorf("expected one start of D, got %+v", got)
	}
}

func TestRebootIsRememberedOnDisk(t *testing.T) {
	cluster := bootCluster(t, 2, nil)
	a := cluster[0]
	a.eventually("the epoch to be saved", func() bool {
		m, _, _ := nextBoot(a.cfg.StateDir)
		return m.Reign == 1
	})
	a.powerOff()
	a.start(Both)
	cluster[1].await(1, line{Kind: "node_crash"})
	a.await(1, line{Kind: "demotion"})
	a.await(1, line{Kind: "election", Subject: 1})
}

func TestDamagedStateIsNotAFirstBoot(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, stateFile), []byte("boot ?"), 0o600))
	if m, first, err := nextBoot(dir); !errors.Is(err, errDamagedState) || first || m.Boot == 0 {
		t.Errorf("got %+v, first %v, %v", m, first, err)
	}
	ahead := ams.Memory{Boot: 1 << 41, Highest: 7, Reign: 7}
	must(t, writeState(dir, ahead, true))
	ahead.Boot++
	if m, first, err := nextBoot(dir); err != nil || first || m != ahead {
		t.Errorf("with the clock behind, expected %+v; got %+v, first %v, %v", ahead, m, first, err)
	}
}

func TestBlockedOutputDelaysNoHeartbeat(t *testing.T) {
	cluster := newCluster(t, 2, nil)
	r, w, err := os.Pipe()
	must(t, err)
	defer r.Close()
	defer w.Close()
	must(t, w.SetWriteDeadline(time.Now().Add(50*time.Millisecond)))
	for !errors.Is(err, os.ErrDeadlineExceeded) || writable(int(w.Fd()), 0) {
		_, err = w.Write(make([]byte, 4096))
	}
	cluster[0].stderr, cluster[0].events = w, w
	cluster[0].start(Both)
	cluster[1].start(Both)
	cluster[1].await(1, line{Kind: "ready"})
}

func TestGarbageIsIgnored(t *testing.T) {
	cluster := bootCluster(t, 2, watchExit)
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(cluster[0].cfg.Peers[0]))
	must(t, err)
	defer conn.Close()
	unknown := ams.Message{Kind: ams.TEIF, From: 9}
	for _, datagram := range [][]byte{nil, []byte("AMS"), make([]byte, 5000), unknown.Append(nil)} {
		_, err := conn.Write(datagram)
		must(t, err)
	}
	cluster[1].signal(TaskD, 1, syscall.SIGKILL)
	cluster[0].await(1, line{Kind: "component_crash", Subject: 1})
	if got := cluster[0].matching(line{Kind: "start", Task: "D"}); len(got) != 1 {
		t.Errorf("expected D to survive, got %+v", got)
	}
}

func TestAlarms(t *testing.T) {
	a := bootCluster(t, 3, nil)[0]
	var list []Alarm
	a.eventually("the alarms", func() bool {
		list, _ = Alarms(a.cfg)
		return list != nil
	})
	want := []Alarm{
		{Name: "IM_ALIVE_SET", Cyclic: true}, {Name: "MIA_SEND", Subject: -1, Cyclic: true},
		{Name: "TAIA_RECV", Subject: 1}, {Name: "TAIA_RECV", Subject: 2},
	}
	if last := list[len(list)-1].Remaining; last < time.Minute-patience || last > time.Minute {
		t.Errorf("expected almost a minute to remain, got %v", last)
	}
	for i := range list {
		list[i].Remaining = 0
	}
	if !slices.Equal(list, want) {
		t.Errorf("expected %+v, got %+v", want, list)
	}

	a.signal(TaskD, 1, syscall.SIGSTOP)
	a.eventually("a stopped D to time out", func() bool {
		_, err := Alarms(a.cfg)
		return errors.Is(err, os.ErrDeadlineExceeded)
	})
	a.powerOff()
	if _, err := Alarms(a.cfg); err == nil {
		t.Error("a dead D answered")
	}
}

func TestBadConfigIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"node 5 is not one of 0 to 0": func(c *Config) { c.ID = 5 },
		"at least a microsecond":      func(c *Config) { c.Settings.MIASend = 0 },
		"needs a state directory":     func(c *Config) { c.StateDir = "" },
	} {
		a := newCluster(t, 1, nil)[0]
		good := a.cfg
		spoil(&a.cfg)
		cmd := a.command(Both)
		a.cfg, cmd.Stderr = good, nil
		if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("expected a failure with %q, got %v: %s", want, err, out)
		}
	}
}

func TestConfigSurvivesTheEnvironment(t *testing.T) {
	want := newCluster(t, 3, watchExit)[2].cfg
	want.Coordinator, want.StateDir = 1, "a\nb %d \xff"
	if got, err := decodeConfig(want.encode()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("expected %+v, got %+v, %v", want, got, err)
	}
}
