package agentbin

import (
	"fmt"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/agentbin/alarm"
)

// monotonic reads the clock that the harness stamps its own events with.
func monotonic() time.Duration {
	var ts unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_MONOTONIC, uintptr(unsafe.Pointer(&ts)), 0)
	return time.Duration(ts.Nano())
}

// source is something that can wake a task. Sources combine as bits.
type source int32

const (
	fromTimer source = 1 << iota
	fromMailbox
	fromPartner
	fromBell
	fromMonitor
	fromLayers
)

// waiter sleeps until a source is readable or a deadline has come.
//
// Go's timers are a millisecond coarse, and the timeout of ppoll stands still
// while the process is stopped, so a timerfd holds the deadline.
//
// Each ordinary system call after a sleep wakes the runtime's monitor thread,
// which costs as much as the heartbeat itself. So a task sleeps in the runtime's
// poller, and makes the calls of its steady state, none of which blocks, raw.
type waiter struct {
	epoll, timer int
	conn         syscall.RawConn
	deadline     time.Duration // what the timer is set to
	ready        source
	poll         func(uintptr) bool
}

func newWaiter() (w *waiter, err error) {
	w = new(waiter)
	if w.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err == nil {
		err = unix.SetNonblock(w.epoll, true)
	}
	if err == nil {
		w.conn, err = os.NewFile(uintptr(w.epoll), "epoll").SyscallConn()
	}
	if err == nil {
		w.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	}
	if err != nil {
		return nil, fmt.Errorf("create a timer: %w", err)
	}
	var events [8]unix.EpollEvent
	w.poll = func(fd uintptr) bool {
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&events)), uintptr(len(events)), 0, 0, 0)
		for i := 0; errno == 0 && i < int(n); i++ {
			w.ready |= source(events[i].Fd)
		}
		return n != 0
	}
	return w, w.watch(w.timer, fromTimer)
}

// watch adds a descriptor, for as long as that is open.
func (w *waiter) watch(fd int, as source) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(w.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(as)}))
}

func (w *waiter) wait(deadline time.Duration) (source, error) {
	if deadline != w.deadline {
		var spec unix.ItimerSpec
		if deadline != alarm.Never {
			spec.Value = unix.NsecToTimespec(int64(deadline))
		}
		_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(w.timer), unix.TFD_TIMER_ABSTIME, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
		if errno != 0 {
			return 0, fmt.Errorf("set the timer: %w", errno)
		}
		w.deadline = deadline
	}
	w.ready = 0
	err := w.conn.Read(w.poll)
	return w.ready, err
}
