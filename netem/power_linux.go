package netem

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// headStart is how long background work waits after a fault is injected or healed, because the caller may have more to do
// at that instant.
const headStart = 2 * time.Millisecond

type node struct {
	host host

	mu    sync.Mutex
	stack *stack
	// unplugged is set while the cable is out, across boots too.
	unplugged bool
	// earlier returns the traffic of the boots before this one.
	earlier func() (Traffic, error)
	// next is set while the node is off. It waits for the stack of the next boot.
	next func() (*stack, error)
	// spare is that stack, once it is made.
	spare atomic.Pointer[stack]
}

// connected reports whether the switch carries the node's frames.
func (nd *node) connected() bool { return nd.next == nil && !nd.unplugged }

// PowerOff cuts a node off: from its return the node sends and receives nothing.
// Frames that it sent before, and that a fault is holding back, still arrive.
// Stopping the node's processes is up to the caller. A node that is off stays so.
func (n *Network) PowerOff(k int) error {
	if k == Outside {
		return errors.New("only a node can be powered off, not Outside")
	}
	return n.withNode(k, func(nd *node) error {
		if nd.next != nil {
			return nil
		}
		if nd.connected() {
			if err := n.forwarder.disconnect(nd.stack); err != nil {
				return fmt.Errorf("power node %d off: %w", k, err)
			}
		}
		next := n.nextStack(nd)
		nd.next = next
		n.chores.Go(func() {
			if n.pause(headStart) {
				_, _ = next() // PowerOn reports a failure
			}
		})
		return nil
	})
}

func (n *Network) nextStack(nd *node) func() (*stack, error) {
	return sync.OnceValues(func() (*stack, error) {
		st, err := n.newStack(nd.host)
		if err != nil {
			return nil, err
		}
		if err := errors.Join(n.forwarder.wire(st), n.subscribe(nd, st)); err != nil {
			return nil, errors.Join(err, st.close())
		}
		nd.spare.Store(st)
		return st, nil
	})
}

// PowerOn boots a node that is off, with a fresh network stack and the same
// addresses. Its old sockets stay cut off for ever. Faults on its links still
// apply. A node that is on is left alone.
func (n *Network) PowerOn(k int) error {
	return n.withNode(k, func(nd *node) error {
		if nd.next == nil {
			return nil
		}
		if err := n.powerOn(nd); err != nil {
			return fmt.Errorf("power node %d on: %w", k, err)
		}
		return nil
	})
}

func (n *Network) powerOn(nd *node) error {
	fresh, err := nd.next()
	if err != nil {
		nd.next = n.nextStack(nd) // so that the caller can try again
		return err
	}
	if len(n.shared.list()) > 0 {
		if err := n.repair(fresh); err != nil {
			return err
		}
	}
	if nd.unplugged {
		err = n.sw.setCarrier(fresh, false)
	} else {
		err = n.forwarder.connect(fresh)
	}
	if err != nil {
		return err
	}
	old, before := nd.stack, nd.earlier
	earlier := sync.OnceValues(func() (Traffic, error) { return n.sw.traffic(old, before) })
	nd.stack, nd.next, nd.earlier = fresh, nil, earlier
	nd.spare.Store(nil)
	n.chores.Go(func() {
		defer old.close()
		if n.pause(headStart) {
			_, _ = earlier() // Traffic reports a failure
			// Should this fail, rules that match nothing stay until the network is closed.
			_ = n.forwarder.unwire(old)
		}
	})
	return nil
}

func (nd *node) close() {
	for _, st := range []*stack{nd.stack, nd.spare.Load()} {
		if st != nil {
			_ = st.close() // it fails only if the stack is closed
		}
	}
}
