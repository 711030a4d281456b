package netem

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netns"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

var errClosed = errors.New("the network is closed")

// Network is a sealed network. Its methods are safe for concurrent use.
type Network struct {
	sw        *switchSpace
	forwarder forwarder
	backend   Backend
	limits    []string
	nodes     []*node // Outside comes last

	// life is held for reading by every operation, and for writing by Close.
	life   sync.RWMutex
	closed bool
	// chores run in the background. Close stops them and waits for them.
	chores  sync.WaitGroup
	closing chan struct{}

	faultsMu sync.Mutex
	faults   map[*Fault]bool // those that hold something in the kernel

	shared sharedAddrs
}

// New builds a network whose nodes are all powered on.
func New(cfg Config) (*Network, error) { return build(cfg, nil) }

// build makes a network. If lack is not nil, it is a reason to do without the
// kernel switch.
func build(cfg Config, lack error) (*Network, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	n := &Network{closing: make(chan struct{}), faults: map[*Fault]bool{}}
	var err error
	if n.sw, err = newSwitchSpace(cfg); err != nil {
		return nil, err
	}
	if err = n.pickForwarder(lack); err == nil {
		err = n.boot(cfg.hosts())
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) boot(hosts []host) error {
	reserveDescriptors(int(n.sw.ns), 2*len(hosts))
	var group errgroup.Group
	// Most of the work is under one kernel lock, so more threads would only queue.
	group.SetLimit(min(runtime.GOMAXPROCS(0), 4))
	made, wired := make(chan *stack, len(hosts)), make(chan error)
	go func() { wired <- n.wireAsMade(made) }()
	stacks := make([]*stack, len(hosts))
	for i, h := range hosts {
		nd := &node{host: h}
		n.nodes = append(n.nodes, nd)
		group.Go(func() (err error) {
			if nd.stack, err = n.newStack(h); err == nil {
				stacks[i] = nd.stack
				made <- nd.stack
			}
			return err
		})
	}
	err := group.Wait()
	close(made)
	if err = cmp.Or(err, <-wired); err != nil {
		return err
	}
	for _, nd := range n.nodes {
		if err := n.subscribe(nd, nd.stack); err != nil {
			return err
		}
	}
	return n.forwarder.connect(stacks...)
}

// wireAsMade starts the forwarder, and wires the stacks in batches while the later ones are being made.
func (n *Network) wireAsMade(made <-chan *stack) error {
	if err := n.forwarder.start(n.share); err != nil {
		return err
	}
	var batch []*stack
	for st := range made {
		if batch = append(batch, st); len(batch) == wireBatch {
			if err := n.forwarder.wire(batch...); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	return n.forwarder.wire(batch...)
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

// Limits says, in sentences for people, what this network does more slowly or not at
// all because of the machine's kernel. It is empty on most machines.
func (n *Network) Limits() []string { return slices.Clone(n.limits) }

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

// node returns a node that exists, or Outside.
func (n *Network) node(k int) *node {
	if k == Outside {
		return n.nodes[len(n.nodes)-1]
	}
	return n.nodes[k]
}

// withNode runs f with a node, or Outside, to itself.
func (n *Network) withNode(k int, f func(*node) error) error {
	if count := len(n.nodes) - 1; k != Outside && (k < 0 || k >= count) {
		return noSuchNode(k, count)
	}
	return n.whileOpen(func() error {
		nd := n.node(k)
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
		if err := n.withNode(k, func(nd *node) error { return netns.Set(nd.stack.ns) }); err != nil {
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
	var err error
	if n.forwarder != nil {
		// The kernel may take a while to get to the namespace, and frames would pass.
		err = n.forwarder.halt()
	}
	for f := range n.faults {
		f.freeze()
	}
	if n.forwarder != nil {
		err = errors.Join(err, n.forwarder.close())
	}
	err = errors.Join(err, n.sw.close())
	// To end one subscription, the kernel goes through all others. Nobody needs to wait for that.
	go func() {
		for _, nd := range n.nodes {
			nd.close()
		}
	}()
	if err != nil {
		return fmt.Errorf("close the network: %w", err)
	}
	return nil
}
