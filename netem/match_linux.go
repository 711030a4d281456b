package netem

import (
	"errors"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// addMatches makes a chain that carries out an action on the frames of links.
func (s *netSwitch) addMatches(chain *nftables.Chain, links []Links, action []expr.Any) error {
	if err := s.commit(func(c *nftables.Conn) error { c.AddChain(chain); return nil }); err != nil {
		return err
	}
	return commitEach(s, links, 4, func(c *nftables.Conn, l Links) error {
		senders, err1 := s.markAmong(c, fromBits, from, l.From)
		receivers, err2 := s.markAmong(c, toBits, to, l.To)
		addRule(c, chain, senders, receivers, action)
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

// removeJump deletes the rule by which one chain jumps to another.
func (s *netSwitch) removeJump(chain, target *nftables.Chain) error {
	rules, err := s.rules(chain)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(rules, func(r *nftables.Rule) bool {
		v, ok := r.Exprs[len(r.Exprs)-1].(*expr.Verdict)
		return ok && v.Chain == target.Name
	})
	if i < 0 {
		return errors.New("the switch has lost the fault's rule")
	}
	return s.commit(func(c *nftables.Conn) error { return c.DelRule(rules[i]) })
}
