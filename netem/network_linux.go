package netem

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/google/nftables"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

var errClosed = errors.New("the network is closed")

// Network is a sealed network. Its methods are safe for concurrent use.
type Network struct {
	sw      *netSwitch
	backend Backend
	seed    uint64
	nodes   []*node // Outside comes last

	// life is held for reading by every operation, and for writing by Close.
	life   sync.RWMutex
	closed bool
	// chores run in the background. Close stops them and waits for them.
	chores  sync.WaitGroup
	closing chan struct{}

	faultsMu sync.Mutex
	faults   map[*Fault]bool // those that hold something in the kernel

	relayMu sync.Mutex
	relay   *relay // nil until a fault needs it
}

// New builds a network whose nodes are all powered on.
func New(cfg Config) (*Network, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	n := &Network{seed: cfg.Seed, closing: make(chan struct{}), faults: map[*Fault]bool{}}
	var hosts []host
	for k := range cfg.Nodes {
		hosts = append(hosts, hostOf(k))
	}
	hosts = append(hosts, outsideHost)
	var err error
	if n.sw, err = newSwitch(); err != nil {
		return nil, err
	}
	if n.backend, err = n.sw.pick(cfg.Backend); err == nil {
		err = n.boot(hosts)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) boot(hosts []host) error {
	reserveDescriptors(int(n.sw.ns.Fd()), len(hosts))
	var group errgroup.Group
	// Most of the work is under one kernel lock, so more threads would only queue.
	group.SetLimit(min(runtime.GOMAXPROCS(0), 4))
	group.Go(func() error { return n.sw.start(hosts) })
	for _, h := range hosts {
		nd := &node{host: h}
		n.nodes = append(n.nodes, nd)
		group.Go(func() (err error) {
			nd.stack, err = n.sw.newStack(h)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return commitEach(n.sw, n.nodes, batchSize/3, func(c *nftables.Conn, nd *node) error {
		n.sw.wire(c, nd.host, nd.stack.port)
		return n.sw.plug(c, nd.host, nd.stack.port)
	})
}

// reserveDescriptors grows the descriptor table in one step. It would otherwise
// double again and again, and wait for an RCU grace period each time.
func reserveDescriptors(open, more int) {
	if fd, err := unix.FcntlInt(uintptr(open), unix.F_DUPFD_CLOEXEC, open+more+16); err == nil {
		unix.Close(fd)
	}
}

// Backend returns the back end in use: Kernel or Relay.
func (n *Network) Backend() Backend { return n.backend }

// whileOpen runs f, and keeps Close waiting until it is done.
func (n *Network) whileOpen(f func() error) error {
	n.life.RLock()
	defer n.life.RUnlock()
	if n.closed {
		return errClosed
	}
	return f()
}

// pause lets a chore wait, and reports whether the network is still open.
func (n *Network) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-n.closing:
		return false
	}
}

// withNode runs f with a node, or Outside, to itself.
func (n *Network) withNode(k int, f func(*node) error) error {
	count := len(n.nodes) - 1
	switch {
	case k == Outside:
		k = count
	case k < 0 || k >= count:
		return noSuchNode(k, count)
	}
	return n.whileOpen(func() error {
		nd := n.nodes[k]
		nd.mu.Lock()
		defer nd.mu.Unlock()
		return f(nd)
	})
}

// Do runs f on a locked thread inside the namespace of a node, or of Outside,
// and returns its error. The sockets that f opens and the processes that it starts
// belong to that node; goroutines that it starts do not. A node that is off is
// entered as it was left, cut off.
func (n *Network) Do(k int, f func() error) error {
	return onThread(func() error {
		if err := n.withNode(k, func(nd *node) error { return nd.stack.ns.Set() }); err != nil {
			return err
		}
		return f()
	})
}

// Traffic returns the counters of a node's eth0.
func (n *Network) Traffic(k int) (t Traffic, err error) {
	err = n.withNode(k, func(nd *node) error {
		t, err = n.sw.traffic(nd.stack, nd.earlier)
		return err
	})
	return t, err
}

// Close releases the network. A namespace lasts as long as a process or a socket
// is in it, but none is joined to another any more. Closing twice does no harm.
func (n *Network) Close() error {
	n.life.Lock()
	defer n.life.Unlock()
	if n.closed {
		return nil
	}
	n.closed = true
	close(n.closing)
	n.chores.Wait()
	// The kernel may take a while to get to the namespace, and frames would pass.
	err := n.sw.halt()
	for f := range n.faults {
		f.freeze()
	}
	if n.relay != nil {
		err = errors.Join(err, n.relay.close())
	}
	for _, nd := range n.nodes {
		err = errors.Join(err, nd.close())
	}
	if err = errors.Join(err, n.sw.close()); err != nil {
		return fmt.Errorf("close the network: %w", err)
	}
	return nil
}
