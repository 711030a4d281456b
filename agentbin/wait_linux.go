package agentbin

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/agentbin/alarm"
)

// The system calls of a heartbeat are all here, and all raw: none of them
// blocks. Each call that Go's runtime knows of wakes its monitor thread, and
// that would be most of what an idle agent costs.

// monotonic reads the clock that the harness stamps its own events with.
func monotonic() time.Duration {
	var ts unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_MONOTONIC, uintptr(unsafe.Pointer(&ts)), 0) // fails only for a bad clock or pointer
	return time.Duration(ts.Nano())
}

// waiter sleeps until a descriptor is readable or a deadline has come.
//
// Go's timers are a millisecond coarse. The timeout of ppoll is finer, but
// stands still while the process is stopped, so a timerfd holds the deadline.
// The sleep itself is left to the runtime's poller, which watches an epoll set.
type waiter struct {
	timer    int
	deadline time.Duration // what the timer is set to
	polls    []unix.PollFd
	set      int
	conn     syscall.RawConn // of set
}

func newWaiter() (w *waiter, err error) {
	w = &waiter{}
	if w.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC); err != nil {
		return nil, fmt.Errorf("create a timer: %w", err)
	}
	if w.set, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err == nil {
		err = unix.SetNonblock(w.set, true)
	}
	if err != nil {
		return nil, fmt.Errorf("create an epoll set: %w", err)
	}
	w.conn, err = os.NewFile(uintptr(w.set), "epoll").SyscallConn()
	return w, err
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
	for _, p := range w.polls {
		if p.Fd < 0 {
			continue
		}
		// A descriptor leaves the set when it is closed, and its number may come again.
		if err := unix.EpollCtl(w.set, unix.EPOLL_CTL_ADD, int(p.Fd), &unix.EpollEvent{Events: unix.EPOLLIN}); err != nil && !errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("wait: %w", err)
		}
	}
	if err := w.conn.Read(w.poll); err != nil {
		return fmt.Errorf("wait: %w", err)
	}
	return nil
}

// poll reports whether to stop waiting. After an interruption, the caller finds nothing readable and comes again.
func (w *waiter) poll(uintptr) bool {
	var noWait unix.Timespec
	n, _, _ := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&w.polls[0])), uintptr(len(w.polls)), uintptr(unsafe.Pointer(&noWait)), 0, 0, 0)
	return n != 0
}

// readable reports on the i-th descriptor of the last wait.
func (w *waiter) readable(i int) bool { return w.polls[i].Revents != 0 }

// rawAddr is a sockaddr_in or a sockaddr_in6.
type rawAddr [unix.SizeofSockaddrInet6]byte

// These are the offsets in a rawAddr, after the family.
const (
	portAt  = 2
	inet4At = 4
	inet6At = 8
)

func newRawAddr(a netip.AddrPort) (raw rawAddr) {
	family, at := uint16(unix.AF_INET6), inet6At
	if a.Addr().Is4() {
		family, at = unix.AF_INET, inet4At
	}
	binary.NativeEndian.PutUint16(raw[:], family)
	binary.BigEndian.PutUint16(raw[portAt:], a.Port())
	copy(raw[at:], a.Addr().AsSlice())
	return raw
}

func (raw *rawAddr) addr() netip.Addr {
	if binary.NativeEndian.Uint16(raw[:]) == unix.AF_INET {
		return netip.AddrFrom4([4]byte(raw[inet4At:]))
	}
	return netip.AddrFrom16([16]byte(raw[inet6At:]))
}

func sendRaw(fd int, datagram []byte, to *rawAddr) error {
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&datagram[0])), uintptr(len(datagram)), 0, uintptr(unsafe.Pointer(to)), uintptr(len(to)))
	if errno != 0 {
		return errno
	}
	return nil
}

func receiveRaw(fd int, buffer []byte) (int, netip.Addr, error) {
	var from rawAddr
	size := uint32(len(from))
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)), 0, uintptr(unsafe.Pointer(&from)), uintptr(unsafe.Pointer(&size)))
	if errno != 0 {
		return 0, netip.Addr{}, errno
	}
	return int(n), from.addr(), nil
}
