package agentbin

import (
	"errors"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// partner is the other task of the node. It is often not a child of this process, so it is tracked by a pidfd, which
// unlike a pid is never reused.
type partner struct {
	*process
	task  Task
	pidfd int // -1 while no partner is known
}

// find looks for the partner if none is known, and reports whether one is.
func (p *partner) find() bool {
	if p.pidfd >= 0 {
		return true
	}
	if pid := p.node.pid(p.task).Load(); pid != 0 && p.node.locked(p.task) {
		if fd, err := unix.PidfdOpen(int(pid), 0); err == nil {
			p.hold(fd)
		}
	}
	return p.pidfd >= 0
}

func (p *partner) hold(pidfd int) {
	p.pidfd = pidfd
	if err := p.waiter.watch(pidfd, fromPartner); err != nil {
		p.report.logf("cannot watch task %s: %v", p.task, err)
	}
}

// reap forgets a partner that has exited, and reaps it if it was a child.
func (p *partner) reap() {
	_ = unix.Waitid(unix.P_PIDFD, p.pidfd, new(unix.Siginfo), unix.WEXITED|unix.WNOHANG, nil)
	unix.Close(p.pidfd)
	p.pidfd = -1
}

// kill reports whether there was a partner to kill. Its pidfd tells when it is gone.
func (p *partner) kill() bool {
	if !p.find() {
		return false
	}
	if err := unix.PidfdSendSignal(p.pidfd, unix.SIGKILL, nil, 0); err != nil && !errors.Is(err, unix.ESRCH) {
		p.report.logf("cannot kill task %s: %v", p.task, err)
	}
	return true
}

// spawn starts the partner, and reports whether one is running now. It takes the partner's lock first and passes it on, so
// it never announces a process that then exits as a duplicate.
func (p *partner) spawn() bool {
	lock, err := p.node.lock(p.task)
	if errors.Is(err, errRunning) {
		return true
	}
	pid, at := 0, monotonic()
	if err == nil {
		pid, err = p.exec(lock)
		unix.Close(lock)
	}
	if err != nil {
		p.report.logf("cannot start task %s: %v", p.task, err)
		return false
	}
	p.announce(p.task, pid, at)
	return true
}

func (p *partner) exec(lock int) (pid int, err error) {
	argv, _ := Command(p.cfg, p.task)
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, lockVar+"=") || strings.HasPrefix(v, eventsVar+"=")
	})
	env = append(env, lockVar+"=3")
	files := []uintptr{0, 1, 2, uintptr(lock)}
	if p.report.events >= 0 {
		env = append(env, eventsVar+"=4")
		files = append(files, uintptr(p.report.events))
	}
	pidfd := -1
	pid, err = syscall.ForkExec("/proc/self/exe", argv, &syscall.ProcAttr{
		Env: env, Files: files, Sys: &syscall.SysProcAttr{PidFD: &pidfd},
	})
	if err == nil {
		p.hold(pidfd)
	}
	return pid, err
}
