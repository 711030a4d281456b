package agentbin

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/agentbin/alarm"
	"github.com/chaos/chaos/agentbin/ams"
)

func init() {
	task, ok := taskOf(os.Args)
	if !ok {
		return
	}
	err, status := run(task), 1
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
		p.report.started(task, os.Getpid())
	}
	p.node.pid(task).Store(int32(os.Getpid()))
	// Started through /proc/self/exe, the process would be listed as "exe".
	_ = os.WriteFile("/proc/self/comm", []byte("chaos-task-"+task), 0)
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // only precision depends on it

	if task == TaskD {
		p.partner = partner{process: p, task: TaskI, pidfd: -1}
		return runD(p)
	}
	p.partner = partner{process: p, task: TaskD, pidfd: -1}
	return runI(p, boot)
}

// flush carries out a machine's output, but for Revive, which it returns.
func (p *process) flush() (revive bool) {
	for _, e := range p.out.Events {
		p.report.event(e, 0)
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

// monotonic reads the clock that the harness stamps its own events with.
func monotonic() time.Duration {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // fails only for a bad clock or pointer
	return time.Duration(ts.Nano())
}

// waiter sleeps until a descriptor is readable or a deadline has come.
//
// Go's timers are a millisecond coarse. The timeout of ppoll is finer, but
// stands still while the process is stopped, so a timerfd holds the deadline.
type waiter struct {
	timer    int
	deadline time.Duration // what the timer is set to
	polls    []unix.PollFd
}

func newWaiter() (*waiter, error) {
	timer, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create a timer: %w", err)
	}
	return &waiter{timer: timer}, nil
}

// wait ignores negative descriptors.
func (w *waiter) wait(deadline time.Duration, fds ...int) error {
	if deadline != w.deadline {
		var spec unix.ItimerSpec
		if deadline != alarm.Never {
			spec.Value = unix.NsecToTimespec(int64(deadline))
		}
		if err := unix.TimerfdSettime(w.timer, unix.TFD_TIMER_ABSTIME, &spec, nil); err != nil {
			return fmt.Errorf("set the timer: %w", err)
		}
		w.deadline = deadline
	}
	w.polls = w.polls[:0]
	for _, fd := range fds {
		w.polls = append(w.polls, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	}
	w.polls = append(w.polls, unix.PollFd{Fd: int32(w.timer), Events: unix.POLLIN})
	if _, err := unix.Ppoll(w.polls, nil, nil); err != nil && !errors.Is(err, unix.EINTR) {
		return fmt.Errorf("wait: %w", err)
	}
	return nil
}

// readable reports on the i-th descriptor of the last wait.
func (w *waiter) readable(i int) bool { return w.polls[i].Revents != 0 }
