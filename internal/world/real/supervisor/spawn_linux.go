package supervisor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/internal/system"
	"github.com/chaos/chaos/internal/world/real/machine"
)

const relativePaths = "a relative path starts in the node's directory; {{.SystemDir}} is the system file's folder"

// spawn starts a command without holding up the caller. open returns its
// descriptors, which spawn closes. Then done runs, under the lock, with the time
// just before the start. t comes with its hooks set, and is filled in.
func (n *node) spawn(t *tree, cmd system.Command, open func() ([]int, error), done func(at time.Duration, err error)) {
	c, boot, enter := n.c, n.boots, n.up.enter
	if t.outside {
		enter = func(_ *machine.User, f func() error) error { return c.net.Do(n.id, f) }
	}
	t.node, t.contained = n, cmd.Contained
	n.spawns++
	diskIdle, up := n.disk.idle, n.up
	up.processes.Add(1)
	go func() {
		awaitDisk(diskIdle)
		c.spawners <- struct{}{}
		defer func() { <-c.spawners }()
		c.spawning.RLock()
		defer c.spawning.RUnlock()
		at := Monotonic()
		fds, err := open()
		if err == nil {
			err = enter(n.plan.users[cmd.User], func() error { return t.fork(cmd, fds) })
			closeAll(slices.Compact(fds))
		}

		c.mu.Lock()
		defer c.mu.Unlock()
		n.spawns--
		t.stale = n.boots != boot
		if t.up = up; err != nil {
			up.processes.Done()
		} else {
			c.leaders[t.pid] = t
			n.trees = append(n.trees, t)
			// A fault may have hit the node meanwhile.
			if t.stale {
				_ = t.signal(unix.SIGKILL)
			} else if n.stopped && !t.errand {
				_ = t.stop()
			}
		}
		done(at, withFix(err))
		n.advance()
	}()
}

// fork runs on a thread in the node's namespaces.
func (t *tree) fork(cmd system.Command, fds []int) (err error) {
	env := t.node.commandEnvironment(cmd)
	if cmd.Path == "" {
		if cmd.Path, err = lookPath(cmd.Argv[0], env); err != nil {
			return err
		}
	}
	// The thread keeps this namespace until its next fork, which does no harm.
	if err := unix.Unshare(unix.CLONE_NEWUTS); err != nil {
		return explain(os.NewSyscallError("unshare", err), os.DirFS("/"))
	}
	if err := unix.Sethostname([]byte(hostName(t.node.id))); err != nil {
		return os.NewSyscallError("sethostname", err)
	}
	if err := lendOnlyNetworkPowers(); err != nil {
		return err
	}
	if cmd.TimerSlack > 0 { // The child inherits it, and zero restores this thread's own.
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(cmd.TimerSlack), 0, 0, 0)
		defer func() { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, 0, 0, 0, 0) }()
	}
	const own = "/proc/thread-self/ns/uts"
	if t.mark, err = os.Readlink(own); err != nil {
		return err
	}
	if t.markFD, err = unix.Open(own, unix.O_RDONLY|unix.O_CLOEXEC, 0); err != nil {
		return os.NewSyscallError("open", err)
	}
	attr := &syscall.ProcAttr{Dir: t.node.dir(), Env: env, Sys: &syscall.SysProcAttr{Setpgid: true}}
	for _, fd := range fds {
		attr.Files = append(attr.Files, uintptr(fd))
	}
	if err = t.node.plan.users[cmd.User].Apply(attr); err == nil {
		t.pid, err = t.forkExec(cmd.Path, cmd.Argv, attr)
	}
	if err != nil {
		_ = unix.Close(t.markFD)
		return explainExec(attr.Dir, cmd.Path, err)
	}
	return nil
}

// explainExec adds the cause where the kernel's error would mislead.
func explainExec(dir, path string, err error) error {
	file := path
	if !filepath.IsAbs(path) {
		file = filepath.Join(dir, path)
	}
	if _, gone := os.Stat(dir); gone != nil {
		return fmt.Errorf("the node's directory was moved or removed during the run: %w", gone)
	}
	var cause string
	switch _, absent := os.Stat(file); {
	case absent != nil && file != path:
		cause = " (" + relativePaths + ")"
	case absent == nil && errors.Is(err, unix.ENOENT):
		cause = " (the file exists, but not the interpreter that it names; a #! line must not end in CRLF)"
	case errors.Is(err, unix.EACCES):
		cause = " (the program's user must be allowed to execute it; an entry under files needs a #! line or a mode)"
	case errors.Is(err, unix.ENOEXEC):
		cause = " (a script needs a #! line, and a binary must be built for this machine)"
	}
	return fmt.Errorf("%s: %w%s", path, err, cause)
}

// lastOfEach keeps the last setting of each variable.
func lastOfEach(env []string) []string {
	seen := map[string]bool{}
	var kept []string
	for _, entry := range slices.Backward(env) {
		if name, _, _ := strings.Cut(entry, "="); !seen[name] {
			seen[name], kept = true, append(kept, entry)
		}
	}
	return kept
}

// lookPath searches the program's PATH, where exec.LookPath would search this process's.
func lookPath(name string, env []string) (string, error) {
	if strings.Contains(name, "/") {
		return name, nil
	}
	for _, entry := range env {
		if path, ok := strings.CutPrefix(entry, "PATH="); ok {
			for _, dir := range filepath.SplitList(path) {
				file := filepath.Join(dir, name)
				if info, err := os.Stat(file); err == nil && !info.IsDir() && unix.Access(file, unix.X_OK) == nil {
					return file, nil
				}
			}
		}
	}
	return "", fmt.Errorf("the command %q is not on PATH", name)
}

func openNull() (int, error) {
	fd, err := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0)
	return fd, os.NewSyscallError("open "+os.DevNull, err)
}
