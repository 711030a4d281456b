package agentbin

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/agentbin/ams"
	"github.com/chaos/chaos/internal/agent/toolcmd"
)

func init() {
	if len(os.Args) > 0 && filepath.Base(os.Args[0]) == toolName {
		syscall.Exit(toolcmd.Main(os.Args[1:]))
	}
	task, ok := taskOf(os.Args)
	if !ok {
		return
	}
	// The main goroutine is tied to its thread until main begins, which would add
	// a switch of threads to each wake-up.
	ended := make(chan error)
	go func() { ended <- run(task) }()
	err, status := <-ended, 1
	fmt.Fprintf(os.Stderr, "%s: %v\n", programName, err)
	if errors.Is(err, errRunning) {
		status = 0
	}
	// os.Exit would wait for the race detector.
	syscall.Exit(status)
}

// process is what the two tasks have in common.
type process struct {
	cfg     Config
	node    *node
	report  *reporter
	socket  *socket
	waiter  *waiter
	partner partner
	out     ams.Output
}

// run is the life of a task. It returns only with an error.
func run(task Task) error {
	boot := task == Both
	if boot {
		task = TaskI
	}
	if task != TaskD && task != TaskI {
		return fmt.Errorf("there is no task %q", task)
	}
	cfg, err := decodeConfig(os.Getenv(configVar))
	if err == nil {
		err = cfg.decodeExtras(os.Getenv(extrasVar))
	}
	if err != nil {
		return err
	}
	p := &process{cfg: cfg, report: newReporter(cfg.ID, task)}
	if p.node, err = openNode(cfg, p.report); err != nil {
		return err
	}
	if inheritedFD(lockVar) < 0 {
		// The descriptor stays open, and the lock held, until the process ends.
		if _, err := p.node.lock(task); err != nil {
			return err
		}
	}
	p.announce(task, os.Getpid(), monotonic())
	// Started through /proc/self/exe, the process would be listed as "exe".
	_ = os.WriteFile("/proc/self/comm", []byte("chaos-task-"+task), 0)
	if p.waiter, err = newWaiter(); err != nil {
		return err
	}

	if task == TaskD {
		p.partner = partner{process: p, task: TaskI, pidfd: -1}
		return runD(p)
	}
	p.partner = partner{process: p, task: TaskD, pidfd: -1}
	return runI(p, boot)
}

// announce records and reports the start of a task, unless that has been done. The task and its parent
// both try, because either may be stopped or killed before its first chance.
func (p *process) announce(task Task, pid int, at time.Duration) {
	if p.node.pid(task).CompareAndSwap(0, int32(pid)) {
		p.report.started(task, pid, at)
	}
}

// flush carries out a state machine's output. It leaves Revive to the caller, and returns it.
func (p *process) flush() (revive bool) {
	for _, e := range p.out.Events {
		p.report.event(e)
	}
	if p.out.Save {
		p.node.saveSoon()
	}
	for i := range p.out.Sends {
		p.socket.send(&p.out.Sends[i])
	}
	revive = p.out.Revive
	p.out.Reset()
	return revive
}

// inheritedFD returns the descriptor that a variable names, or -1.
func inheritedFD(variable string) int {
	fd, err := strconv.Atoi(os.Getenv(variable))
	if err != nil || fd < 0 {
		return -1
	}
	if fd > unix.Stderr {
		unix.CloseOnExec(fd)
	}
	return fd
}
