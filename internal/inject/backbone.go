package inject

import (
	"fmt"
	"slices"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

// RebootTime is how long a running node is off when the recovery script reboots it.
const RebootTime = 100 * time.Millisecond

// findTask returns the first node on which a guarded task runs.
func (e *Engine) findTask(t faultrc.Target) (int, error) {
	for k := range e.x.Nodes {
		if e.up(k) && e.world.Process(ComponentOf(e.x, t, k)) != nil {
			return k, nil
		}
	}
	return 0, fmt.Errorf("%w: task %s is not running on any node", ErrNoTarget, t.Task)
}

// planReboot is the harness's reboot hook. Like a machine's management port, it
// works whatever has become of the node and its links.
func (e *Engine) planReboot(request results.Event) {
	if e.x.System == nil && request.Subject >= 0 && request.Subject < e.x.Nodes {
		now := max(e.world.Now(), request.At).Truncate(time.Microsecond)
		e.agenda.add(now, stepReboot, &firing{
			index: results.Rebooting, repeat: e.reboots, fault: faultrc.Crash(faultrc.Node(request.Subject)), planned: now, lasts: RebootTime,
		})
		e.reboots++
	}
}

// reboot cuts the power of a running node for a moment. For one that is off, it
// heals the faults that keep it so.
func (e *Engine) reboot(f *firing) error {
	node := f.fault.Target.Node
	if e.up(node) {
		_, err := e.fire(f)
		return err
	}
	for _, crash := range slices.Clone(e.inForce) {
		if crash.cutsPower(node) {
			if err := e.heal(crash, f.planned); err != nil {
				return err
			}
		}
	}
	return nil
}

// Guarded reports whether a Task field names a guarded task, and not one of the agent.
func Guarded(task string) bool { return task != "" && task != "D" && task != "I" }
