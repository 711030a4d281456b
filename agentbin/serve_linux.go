package agentbin

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// Serve boots an agent as a child of this process, and runs it until ctx ends.
// Then it kills the agent and its guarded tasks. It reaps every child of the
// process, so it is for a program that does nothing else.
func Serve(ctx context.Context, cfg Config) error {
	n, err := claim(cfg)
	if err != nil {
		return err
	}
	// A revived task is an orphan sooner or later, and its end has to be noticed here.
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return os.NewSyscallError("prctl", err)
	}
	ended := make(chan os.Signal, 1)
	signal.Notify(ended, unix.SIGCHLD)
	defer signal.Stop(ended)
	group, err := bootAgent(cfg)
	if err != nil {
		return err
	}
	defer powerOff(cfg, group)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ended:
		}
		for pid := 1; pid > 0; {
			pid, _ = unix.Wait4(-1, nil, unix.WNOHANG, nil)
		}
		if unix.Kill(-group, 0) != nil || n.everStarted() && !n.locked(TaskD) && !n.locked(TaskI) {
			return errors.New("both tasks of the agent have ended")
		}
	}
}

// claim makes sure that the agent can start, and clears what its last boot has left.
func claim(cfg Config) (*node, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	if len(cfg.Socket()) >= len(unix.RawSockaddrUnix{}.Path) {
		return nil, fmt.Errorf("the path %s is too long for a socket; choose a shorter run directory", cfg.Socket())
	}
	if err := errors.Join(os.MkdirAll(cfg.RunDir, 0o700), os.MkdirAll(cfg.StateDir, 0o700)); err != nil {
		return nil, err
	}
	// Whoever can write there can put a command on the tasks' PATH.
	var dir unix.Stat_t
	if unix.Stat(cfg.RunDir, &dir) != nil || int(dir.Uid) != os.Geteuid() || dir.Mode&0o002 != 0 {
		return nil, fmt.Errorf("the run directory %s must belong to this user, and not be open to all for writing", cfg.RunDir)
	}
	n := &node{cfg: cfg}
	var err error
	if n.fd, err = n.open(); err != nil {
		return nil, err
	}
	// The descriptor stays open, and the lock held, until the process ends.
	own := unix.Flock_t{Type: unix.F_WRLCK, Start: byteOfServe, Len: 1}
	if unix.FcntlFlock(uintptr(n.fd), unix.F_OFD_SETLK, &own) != nil || n.locked(TaskD) || n.locked(TaskI) {
		return nil, fmt.Errorf("an agent is running in %s already", cfg.RunDir)
	}
	probe, err := listen(cfg, cfg.Peers[cfg.ID].Port(), nil)
	if err != nil {
		return nil, err
	}
	unix.Close(probe.fd)
	killTasks(cfg)
	for _, name := range []string{sealFile, filepath.Join("bin", toolName)} {
		if err := os.Remove(filepath.Join(cfg.RunDir, name)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return nil, err
		}
	}
	return n, os.NewSyscallError("ftruncate", unix.Ftruncate(n.fd, 0))
}

// everStarted reports whether a task has set up the shared memory of this boot.
func (n *node) everStarted() bool {
	var stat unix.Stat_t
	return unix.Fstat(n.fd, &stat) == nil && stat.Size > 0
}

func bootAgent(cfg Config) (group int, err error) {
	null, err := os.Open(os.DevNull)
	if err != nil {
		return 0, err
	}
	defer null.Close()
	argv, env := Command(cfg, Both)
	// Go programs take the first setting of a variable.
	return syscall.ForkExec("/proc/self/exe", argv, &syscall.ProcAttr{
		Env: slices.Concat(env, os.Environ()), Files: []uintptr{null.Fd(), 1, 2}, Sys: &syscall.SysProcAttr{Setpgid: true},
	})
}

func powerOff(cfg Config, group int) {
	_ = unix.Kill(-group, unix.SIGKILL) // It fails if they are gone.
	for err := error(nil); err == nil || errors.Is(err, unix.EINTR); {
		_, err = unix.Wait4(-group, nil, 0, nil)
	}
	killTasks(cfg)
}

func killTasks(cfg Config) {
	for _, g := range cfg.findTasks() {
		g.kill()
		_, _ = unix.Wait4(g.pid, nil, 0, nil) // It fails for one that is not a child.
		unix.Close(g.pidfd)
	}
}
