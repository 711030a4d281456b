package netem

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// Fault is an impairment of some links. It is prepared, applied and healed, once
// each. Its methods are safe for concurrent use.
type Fault struct {
	net   *Network
	chain *nftables.Chain

	mu              sync.Mutex
	applied, healed bool
	counters        Counters
	frozen          bool
}

// Prepare does the slow part of injecting a fault, and has no effect on traffic.
func (n *Network) Prepare(imp Impairment, links ...Links) (*Fault, error) {
	if err := imp.validate(); err != nil {
		return nil, err
	}
	links, err := normalise(links, len(n.nodes)-1)
	if err != nil {
		return nil, err
	}
	if !imp.Drop {
		return nil, errors.New("only a drop can be injected")
	}
	f := &Fault{net: n, chain: n.sw.chain(fmt.Sprint("fault", n.sw.serial()))}
	err = n.whileOpen(func() error {
		return n.sw.addMatches(f.chain, links, []expr.Any{&expr.Counter{}}, setMark(doomed, doomed), verdict(expr.VerdictReturn))
	})
	if err != nil {
		return nil, fmt.Errorf("prepare a link fault: %w", err)
	}
	return f, nil
}

// addMatches makes a chain that carries out an action on the frames of links.
func (s *netSwitch) addMatches(chain *nftables.Chain, links []Links, action ...[]expr.Any) error {
	if err := s.commit(func(c *nftables.Conn) error { c.AddChain(chain); return nil }); err != nil {
		return err
	}
	return commitEach(s, links, 4, func(c *nftables.Conn, l Links) error {
		senders, err1 := s.markAmong(c, fromBits, from, l.From)
		receivers, err2 := s.markAmong(c, toBits, to, l.To)
		addRule(c, chain, senders, receivers, slices.Concat(action...))
		return errors.Join(err1, err2)
	})
}

// markAmong matches the frames whose sender, or receiver, is one of nodes.
func (s *netSwitch) markAmong(c *nftables.Conn, bits mark, place func(host) mark, nodes []int) ([]expr.Any, error) {
	if first, last := nodes[0], nodes[len(nodes)-1]; last-first == len(nodes)-1 {
		return append(loadMark(bits), &expr.Range{
			Op: expr.CmpOpEq, Register: 1, FromData: place(hostOf(first)).bytes(), ToData: place(hostOf(last)).bytes(),
		}), nil
	}
	elements := make([]nftables.SetElement, len(nodes))
	for i, k := range nodes {
		elements[i].Key = place(hostOf(k)).bytes()
	}
	set := s.set("__set%d") // the kernel fills in the number
	set.Anonymous, set.Constant = true, true
	return append(loadMark(bits), inSet(set)), c.AddSet(set, elements)
}

// Apply puts the fault in force on all its links at one instant.
func (f *Fault) Apply() error {
	return f.net.whileOpen(func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.healed {
			return errors.New("a healed fault cannot be applied: prepare another")
		}
		if f.applied {
			return nil
		}
		err := f.net.enforce(func(faults []*Fault) []*Fault { return append(faults, f) })
		f.applied = err == nil
		return err
	})
}

func (n *Network) enforce(change func([]*Fault) []*Fault) error {
	n.faultsMu.Lock()
	defer n.faultsMu.Unlock()
	faults := change(slices.Clone(n.inForce))
	err := n.sw.commit(func(c *nftables.Conn) error {
		c.FlushChain(n.sw.drops)
		for _, f := range faults {
			addRule(c, n.sw.drops, jump(f.chain))
		}
		return nil
	})
	if err == nil {
		n.inForce = faults
	}
	return err
}

// Heal ends the fault, or releases one that was never applied.
func (f *Fault) Heal() error {
	return f.net.whileOpen(func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.healed {
			return nil
		}
		err := f.net.enforce(func(faults []*Fault) []*Fault {
			return slices.DeleteFunc(faults, func(g *Fault) bool { return g == f })
		})
		if err != nil {
			return err
		}
		f.healed = true
		f.net.chores.Go(func() {
			f.freeze()
			_ = f.net.sw.commit(func(c *nftables.Conn) error {
				c.FlushChain(f.chain)
				c.DelChain(f.chain)
				return nil
			})
		})
		return nil
	})
}

func (f *Fault) freeze() {
	f.Counters()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.frozen = true
}

// Counters returns what the fault has done so far, also after it is healed.
func (f *Fault) Counters() Counters {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.frozen {
		if frames, err := f.net.sw.count(f.chain); err == nil {
			f.counters = Counters{Seen: frames, Dropped: frames}
		}
	}
	return f.counters
}

// count sums the counters of a chain.
func (s *netSwitch) count(chain *nftables.Chain) (frames uint64, err error) {
	err = s.commit(func(c *nftables.Conn) error {
		rules, err := c.GetRules(s.table, chain)
		for _, rule := range rules {
			for _, e := range rule.Exprs {
				if counter, ok := e.(*expr.Counter); ok {
					frames += counter.Packets
				}
			}
		}
		return err
	})
	return frames, err
}
