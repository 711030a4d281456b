package netem

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	tableName = "chaos"
	// batchSize bounds the rules of one transaction, whose echoes and
	// acknowledgements have to fit a netlink socket's default buffer.
	batchSize = 24
	// wireBatch is how many ports fit one transaction, at three rules each.
	wireBatch = batchSize / 3
)

// A kernelSwitch forwards frames with an nftables table, in which one transaction
// changes any number of links at once. A frame takes this way:
//
//	a port -> address -> pair -> drops -> rejects -> impairments -> deliver -> a port
//	                      ^ |
//	                      | v flood
//	                      lo: one copy for each receiver
//
// A frame moves on as a copy, and its original falls to the policy of the chain
// where it came in, which is to drop it.
type kernelSwitch struct {
	*switchSpace
	backend Backend

	table                                               *nftables.Table
	address, pair, drops, rejects, impairments, deliver *nftables.Chain
	// senders holds the ports to listen to, and receivers maps a host to its port.
	senders, receivers *nftables.Set
	// learned maps a hardware address to the host that last sent from it. The value
	// is a mark that has this host as its sender and as its receiver.
	learned    *nftables.Set
	controller *controller

	mu      sync.Mutex
	conn    *nftables.Conn // nil once closed
	breaker int            // the socket for power cuts

	relayMu     sync.Mutex
	relay       *relay // nil until a fault needs it
	relayDetour detour
}

// newKernelSwitch fails if the kernel lacks a part of nftables that the switch needs.
func newKernelSwitch(space *switchSpace, backend Backend) (*kernelSwitch, error) {
	s := &kernelSwitch{switchSpace: space, backend: backend}
	err := s.inside(func() (err error) {
		if s.breaker, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_NETFILTER); err == nil {
			if s.conn, err = nftables.New(nftables.AsLasting()); err != nil {
				unix.Close(s.breaker)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	s.table = &nftables.Table{Name: tableName, Family: nftables.TableFamilyNetdev}
	s.deliver, s.receivers = s.chain("deliver"), s.set(receiversName)
	s.receivers.IsMap, s.receivers.DataType = true, nftables.TypeIFIndex
	err = s.commit(func(c *nftables.Conn) error {
		c.AddTable(s.table)
		c.AddChain(s.deliver)
		err := c.AddSet(s.receivers, nil)
		addRule(c, s.deliver, loadMark(toBits), []expr.Any{mapThrough(s.receivers), &expr.Dup{RegDev: 1, IsRegDevSet: true}})
		return err
	})
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// A ruleEffect is an effect to which a selection leads frames.
type ruleEffect interface {
	effect
	// action is what the selection does with a frame.
	action() []expr.Any
}

// selected is such an effect together with its selection.
type selected struct {
	ruleEffect
	sw      *kernelSwitch
	matches selection
}

func (s selected) release() error {
	return errors.Join(s.sw.deleteChains(s.matches.names()...), s.ruleEffect.release())
}

func (s *kernelSwitch) newEffect(imp Impairment, links []Links) (_ effect, err error) {
	e := selected{sw: s, matches: s.newSelection(imp.filter())}
	switch steps := imp.steps(); {
	case imp.Reject && !imp.Drop:
		e.ruleEffect, err = s.newRejection(e.matches.entry)
	case imp.Drop || len(steps) == 0:
		e.ruleEffect = tally{s, e.matches, imp.Drop}
	case s.backend == Kernel:
		e.ruleEffect, err = newPipeline(s, steps, links, e.matches.entry)
	default:
		e.ruleEffect, err = s.newDiversion(imp, links, e.matches.entry)
	}
	if err != nil {
		return nil, err
	}
	if err := s.addSelection(e.matches, imp.filter(), links, e.action()); err != nil {
		_ = e.release() // it stumbles over what was never made
		return nil, err
	}
	return e, nil
}

// commit makes the changes that build queues, all at one instant.
func (s *kernelSwitch) commit(build func(*nftables.Conn) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn == nil {
		return errClosed
	}
	if err := errors.Join(build(s.conn), s.conn.Flush()); err != nil {
		return fmt.Errorf("change the switch's rules: %w", err)
	}
	return nil
}

// commitEach makes the changes for many items, a batch at a time.
func commitEach[T any](s *kernelSwitch, items []T, size int, build func(*nftables.Conn, T) error) error {
	for batch := range slices.Chunk(items, size) {
		err := s.commit(func(c *nftables.Conn) (err error) {
			for _, item := range batch {
				err = errors.Join(err, build(c, item))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *kernelSwitch) chain(name string) *nftables.Chain {
	return &nftables.Chain{Table: s.table, Name: name}
}

// set describes a set of 32-bit values. It picks the ID, as the library's own
// counter is not safe for two networks at once.
func (s *kernelSwitch) set(name string) *nftables.Set {
	return &nftables.Set{Table: s.table, Name: name, ID: uint32(s.serial()), KeyType: nftables.TypeMark}
}

// deleteChains deletes chains with their rules.
func (s *kernelSwitch) deleteChains(names ...string) error {
	return s.commit(func(c *nftables.Conn) error {
		for _, name := range names {
			c.DelChain(s.chain(name))
		}
		return nil
	})
}

// rules reads a chain back from the kernel.
func (s *kernelSwitch) rules(chain *nftables.Chain) (rules []*nftables.Rule, err error) {
	err = s.commit(func(c *nftables.Conn) (err error) {
		rules, err = c.GetRules(s.table, chain)
		return err
	})
	return rules, err
}

// counts reads the counters of a chain, in the order of its rules.
func (s *kernelSwitch) counts(chain *nftables.Chain) (counts []uint64, err error) {
	rules, err := s.rules(chain)
	for _, rule := range rules {
		for _, e := range rule.Exprs {
			if counter, ok := e.(*expr.Counter); ok {
				counts = append(counts, counter.Packets)
			}
		}
	}
	return counts, err
}

// counted sums the counters of a chain.
func (s *kernelSwitch) counted(chain *nftables.Chain) (frames uint64, err error) {
	counts, err := s.counts(chain)
	for _, n := range counts {
		frames += n
	}
	return frames, err
}

func (s *kernelSwitch) halt() error {
	if s.controller != nil {
		s.controller.close()
	}
	if s.pair == nil {
		return nil
	}
	return s.commit(func(c *nftables.Conn) error {
		c.FlushChain(s.pair)
		return nil
	})
}

func (s *kernelSwitch) close() (err error) {
	if s.relay != nil {
		err = s.relay.close()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// Soon after a change, closing these sockets waits for an RCU grace period.
	go func(conn *nftables.Conn) {
		_ = conn.CloseLasting() // nothing is left to lose
		unix.Close(s.breaker)
	}(s.conn)
	s.conn = nil
	return err
}
