package netem

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/nftables"
)

// headStart is how long background work keeps out of the way of a caller who
// has just injected or healed a fault, and has more to do at that instant.
const headStart = 2 * time.Millisecond

type node struct {
	host host

	mu    sync.Mutex
	stack *stack
	// earlier returns the traffic of the boots before this one.
	earlier func() (Traffic, error)
	// next is set while the node is off. It waits for the stack of the next boot.
	next func() (*stack, error)
	// spare is that stack, once it is made.
	spare atomic.Pointer[stack]
}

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
		if err := n.sw.unplug(nd.stack); err != nil {
			return fmt.Errorf("power node %d off: %w", k, err)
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
		st, err := n.sw.newStack(nd.host)
		if err != nil {
			return nil, err
		}
		err = n.sw.commit(func(c *nftables.Conn) error {
			n.sw.wire(c, nd.host, st.port)
			return nil
		})
		if err != nil {
			return nil, errors.Join(err, st.ns.Close())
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
	if err := n.sw.commit(func(c *nftables.Conn) error { return n.sw.plug(c, nd.host, fresh.port) }); err != nil {
		return err
	}
	old, before := nd.stack, nd.earlier
	earlier := sync.OnceValues(func() (Traffic, error) { return n.sw.traffic(old, before) })
	nd.stack, nd.next, nd.earlier = fresh, nil, earlier
	nd.spare.Store(nil)
	n.chores.Go(func() {
		defer old.ns.Close()
		if n.pause(headStart) {
			_, _ = earlier() // Traffic reports a failure
			// Should this fail, rules that match nothing stay until the network is closed.
			_ = n.sw.deleteChains(old.port.name)
		}
	})
	return nil
}

func (nd *node) close() (err error) {
	for _, st := range []*stack{nd.stack, nd.spare.Load()} {
		if st != nil {
			err = errors.Join(err, st.ns.Close())
		}
	}
	return err
}
