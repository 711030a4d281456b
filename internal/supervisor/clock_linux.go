package supervisor

import (
	"encoding/binary"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/internal/inject"
	"github.com/chaos/chaos/results"
)

const (
	// pulse is the longest that the clock sleeps. Each waking measures how late
	// the host lets the harness run.
	pulse = 5 * time.Millisecond
	// notableStall is the lateness from which a waking is recorded as an event.
	notableStall = 10 * time.Millisecond
)

// keepTime drives the engine from T0 to the end. It sleeps in the kernel on a
// thread of its own, because Go's timers wake about a millisecond late.
func (c *cluster) keepTime() {
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // Without it, waking is 50µs later.
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.end == inject.Never {
		next, end := c.engine.Next(), inject.Never
		if c.cfg.Duration > 0 {
			end = c.cfg.Duration + c.engine.Lateness()
		}
		switch now := c.now(); {
		case next <= min(now, end):
			if err := c.engine.Step(); err != nil {
				c.finish(withFix(err).Error())
			}
			c.noteStall(now)
		case end <= now:
			c.finish("")
		case next-now > pulse && c.engine.Prepare():
			c.noteStall(next)
		default:
			c.sleepUntil(min(next, end, now+pulse))
		}
	}
}

func (c *cluster) sleepUntil(due time.Duration) {
	c.mu.Unlock()
	c.alarm.wait(c.t0 + due)
	c.mu.Lock()
	c.noteStall(due)
}

// noteStall records how long after it was due the clock is free to go on.
func (c *cluster) noteStall(due time.Duration) {
	now := c.now()
	c.worstStall = max(c.worstStall, now-due)
	if now-due >= notableStall {
		stall := results.NewEvent(now, results.Stall)
		stall.Length = now - due
		c.send(stall)
	}
}

// wakeup is a sleep that another thread can cut short.
type wakeup struct{ fd int }

func newWakeup() (wakeup, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	return wakeup{fd}, os.NewSyscallError("eventfd", err)
}

// wait returns by the given reading of the monotonic clock, or sooner.
func (w wakeup) wait(until time.Duration) {
	timeout := unix.NsecToTimespec(int64(max(until-Monotonic(), 0)))
	if n, _ := unix.Ppoll([]unix.PollFd{{Fd: int32(w.fd), Events: unix.POLLIN}}, &timeout, nil); n > 0 {
		var count [8]byte
		_, _ = unix.Read(w.fd, count[:])
	}
}

func (w wakeup) ring() { _, _ = unix.Write(w.fd, binary.NativeEndian.AppendUint64(nil, 1)) }
