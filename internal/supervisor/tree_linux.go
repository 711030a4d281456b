package supervisor

import (
	"errors"
	"os"
	"os/signal"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// tree is a process that the supervisor started, with all its descendants.
//
// An ordinary user has no cgroup to hold them, and a daemon leaves both its
// parent and its process group. So each tree gets a UTS namespace of its own,
// which it needs for its host name anyway, and that namespace marks its members.
type tree struct {
	node *node
	// pid is that of the first process, and so the number of the process group.
	pid  int
	mark string
	// markFD keeps the mark from being given to another namespace.
	markFD    int
	contained bool
	// stale says that the node lost power while the tree was being started.
	stale bool
	// killed says that no member is meant to be alive.
	killed bool
	// outlived says that some member was alive after the first had ended.
	outlived bool

	streams []*stream
	// leaderEnded and ended, if set, run under the lock once the tree's output has been read.
	leaderEnded, ended func()
	leaderless         bool
	status             unix.WaitStatus
}

// signal sends a signal once to each member, but for those spared: processes and, negated, groups.
func (t *tree) signal(sig unix.Signal, spared ...int) error {
	t.killed = t.killed || sig == unix.SIGKILL
	// done holds the numbers that kill has been given: of processes and, negated, of groups.
	done := map[int]bool{}
	// Once the first group may be empty, its number may be another's.
	if len(spared) == 0 && (t.contained || !t.leaderless) {
		if err := kill(-t.pid, sig); err != nil || t.contained {
			return err
		}
		done[-t.pid] = true
	}
	for again := true; again; {
		again = false
		members, err := t.members()
		if err != nil {
			return err
		}
		for _, pid := range members {
			// A signal to a group also reaches a child that is half forked, and in no list yet.
			target := pid
			group, err := unix.Getpgid(pid)
			if err == nil && group > 1 && len(spared) == 0 {
				target = -group
			}
			if done[target] || slices.Contains(spared, pid) || slices.Contains(spared, -group) {
				continue
			}
			done[target] = true
			if err := kill(target, sig); err != nil {
				return err
			}
			// A child may have left for a group of its own since the listing.
			again = sig == unix.SIGKILL || sig == unix.SIGSTOP
		}
	}
	return nil
}

func kill(pid int, sig unix.Signal) error {
	if err := unix.Kill(pid, sig); !errors.Is(err, unix.ESRCH) {
		return os.NewSyscallError("kill", err)
	}
	return nil
}

func (t *tree) members() ([]int, error) {
	byMark, err := scan()
	return byMark[t.mark], err
}

// scan lists the cluster's live processes by their marks.
func scan() (map[string][]int, error) {
	proc, err := os.Open("/proc")
	if err != nil {
		return nil, err
	}
	defer proc.Close()
	names, err := proc.Readdirnames(0)
	byMark := map[string][]int{}
	for _, name := range names {
		if pid, err := strconv.Atoi(name); err == nil && pid != 1 {
			mark := markOf("/proc/" + name)
			byMark[mark] = append(byMark[mark], pid)
		}
	}
	return byMark, err
}

// markOf returns a process's mark, or "" if it is dead.
func markOf(dir string) string {
	if mark, err := os.Readlink(dir + "/ns/uts"); err == nil {
		return mark
	}
	// A process lives on if only its first thread has ended.
	threads, _ := os.ReadDir(dir + "/task")
	for _, thread := range threads {
		if mark, err := os.Readlink(dir + "/task/" + thread.Name() + "/ns/uts"); err == nil {
			return mark
		}
	}
	return ""
}

func (t *tree) drain() {
	for _, s := range t.streams {
		s.drain()
	}
}

// reap collects every child that ends, orphans included, and notices the trees that are gone.
func (c *cluster) reap() {
	ended := make(chan os.Signal, 1)
	signal.Notify(ended, unix.SIGCHLD)
	var leaderless []*tree
	for ; ; <-ended {
		fresh := c.collect()
		for _, t := range fresh {
			t.drain()
			c.locked(t.leaderEnded)
		}
		leaderless = c.sweep(append(leaderless, fresh...))
	}
}

// collect returns the trees whose first process has just ended.
func (c *cluster) collect() (fresh []*tree) {
	c.spawning.Lock()
	defer c.spawning.Unlock()
	for {
		var status unix.WaitStatus
		pid, err := unix.Wait4(-1, &status, unix.WNOHANG, nil)
		if pid <= 0 && !errors.Is(err, unix.EINTR) {
			return fresh
		}
		c.locked(func() {
			if t := c.leaders[pid]; t != nil {
				delete(c.leaders, pid)
				t.leaderless, t.status = true, status
				fresh = append(fresh, t)
			}
		})
	}
}

// sweep ends the trees that have no member left, and returns the others. The
// last member of a tree is always a child of PID 1, so its end leads here.
func (c *cluster) sweep(trees []*tree) []*tree {
	var byMark map[string][]int
	if slices.ContainsFunc(trees, func(t *tree) bool { return !t.contained }) {
		// A member that forks and ends during one scan can hide from it, but its child is in the next.
		first, err1 := scan()
		second, err2 := scan()
		if err := errors.Join(err1, err2); err != nil {
			c.locked(func() { c.finish("cannot follow the cluster's processes: " + withFix(err).Error()) })
			return trees
		}
		for mark, pids := range first {
			second[mark] = append(second[mark], pids...)
		}
		byMark = second
	}
	return slices.DeleteFunc(trees, func(t *tree) bool {
		if len(byMark[t.mark]) > 0 || unix.Kill(-t.pid, 0) == nil {
			c.locked(func() {
				// A daemon that was just changing hands can have slipped through.
				if t.outlived = true; t.killed {
					_ = t.signal(unix.SIGKILL)
				}
			})
			return false
		}
		t.drain()
		c.locked(func() {
			t.node.trees = slices.DeleteFunc(t.node.trees, func(other *tree) bool { return other == t })
			_ = unix.Close(t.markFD)
			t.mark, t.contained = "gone", false
			if t.ended != nil {
				t.ended()
			}
			t.node.advance()
		})
		return true
	})
}
