package netem

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// This file holds the rules by which the kernel switch forwards frames.

// dynsetDelete is NFT_DYNSET_OP_DELETE, and the zero operation adds.
const dynsetDelete = 2

func (s *kernelSwitch) start(share func(netip.Addr)) (err error) {
	if err := s.links.LinkSetUp(loopback.link()); err != nil {
		return fmt.Errorf("bring the switch's loopback up: %w", err)
	}
	if s.controller, err = newController(s.switchSpace, share); err != nil {
		return err
	}
	s.address, s.pair = s.chain("address"), s.chain("pair")
	s.drops, s.rejects, s.impairments = s.chain("drops"), s.chain("rejects"), s.chain("impairments")
	s.senders, s.learned = s.set(sendersName), s.set("learned")
	s.learned.KeyType, s.learned.IsMap, s.learned.DataType = nftables.TypeEtherAddr, true, nftables.TypeMark
	s.learned.Dynamic, s.learned.HasTimeout, s.learned.Timeout, s.learned.Size = true, true, ageing, maxLearned
	flood, copies := s.chain("flood"), ingressChain(s.table, loopback.name, nftables.ChainPolicyDrop)

	err = s.commit(func(c *nftables.Conn) error {
		for _, chain := range []*nftables.Chain{s.address, s.pair, s.drops, s.rejects, s.impairments, flood, copies} {
			c.AddChain(chain)
		}
		err := errors.Join(c.AddSet(s.senders, nil), c.AddSet(s.learned, nil))
		s.addAddressRules(c)
		return err
	})
	if err != nil {
		return err
	}
	err = s.commit(func(c *nftables.Conn) error {
		addRule(c, s.pair, markIs(toBits, to(everyHost)), goTo(flood))
		addRule(c, s.pair, jump(s.drops))
		addRule(c, s.pair, markIs(doomed, 0), jump(s.rejects))
		addRule(c, s.pair, markIs(doomed|relayed, 0), jump(s.impairments))
		addRule(c, s.pair, markIs(doomed|diverted, 0), goTo(s.deliver))
		s.addFloodRules(c, flood)
		addRule(c, copies, markIs(^mark(0), answered), s.lookUp(0), []expr.Any{storeMark()}, goTo(s.deliver))
		addRule(c, copies, markIs(^mark(0), released), s.lookUp(senderOffset), []expr.Any{bitwise(fromBits, flooded|to(everyHost)), storeMark()})
		addRule(c, copies, markIsNot(toBits, to(everyHost)), goTo(s.pair))
		return nil
	})
	if err != nil {
		return err
	}
	return commitEach(s, s.cfg.hosts(), batchSize, func(c *nftables.Conn, h host) error {
		addRule(c, copies, markIsNot(fromBits, from(h)), setMark(toBits, to(h)), sendCopy(loopback))
		return nil
	})
}

// lookUp loads what was learned of the hardware address at an offset in the frame.
// The rule ends there if the address is unknown.
func (s *kernelSwitch) lookUp(offset int) []expr.Any {
	return []expr.Any{loadFrame(offset, macLength), mapThrough(s.learned)}
}

// addAddressRules makes the chain that marks a frame with its receiver. If the
// frame comes with a mark, that is first learned for its sender's hardware address.
func (s *kernelSwitch) addAddressRules(c *nftables.Conn) {
	const groupBit = 1 << 24
	done, sender := verdict(expr.VerdictReturn), loadFrame(senderOffset, macLength)
	change := func(operation uint32) []expr.Any {
		return []expr.Any{
			sender, &expr.Meta{Key: expr.MetaKeyMARK, Register: 2},
			&expr.Dynset{Operation: operation, SrcRegKey: 1, SrcRegData: 2, SetName: s.learned.Name, SetID: s.learned.ID},
		}
	}
	learn := c.AddChain(s.chain("learn"))
	addRule(c, learn, []expr.Any{sender, bitwise(groupBit, 0), equals(mark(groupBit).bytes()...)}, verdict(expr.VerdictDrop))
	addRule(c, learn, change(dynsetDelete))
	addRule(c, learn, change(0))
	addRule(c, s.address, markIsNot(^mark(0), 0), jump(learn))

	toGateway := frameHas(0, gatewayHost.mac())
	addRule(c, s.address, toGateway, etherTypeIs(etherIPv4), frameHas(ipAddrOffset, host(0).addr().AsSlice()[:2]), receiverFrom(ipAddrOffset), done)
	addRule(c, s.address, toGateway, etherTypeIs(etherIPv6), frameHas(ip6AddrOffset, host(0).addr6().AsSlice()[:14]), receiverFrom(ip6AddrOffset+12), done)
	// What was learned on a port counts only while that port is connected.
	addRule(c, s.address, s.lookUp(0), []expr.Any{bitwise(toBits, 0), storeMark(), mapThrough(s.receivers)}, done)
	for _, hosts := range [][2]host{{hostOf(0), hostOf(s.cfg.Nodes - 1)}, {outsideHost, outsideHost}} {
		addRule(c, s.address, []expr.Any{loadFrame(0, macLength), between(hosts[0].mac(), hosts[1].mac())}, receiverFrom(macAddrOffset), done)
	}
	addRule(c, s.address, setMark(^mark(0), flooded|to(everyHost)))
}

// addFloodRules sends a frame to be copied, by way of the controller if it may
// announce the address of a node.
func (s *kernelSwitch) addFloodRules(c *nftables.Conn, flood *nftables.Chain) {
	first, last := hostOf(0), hostOf(s.cfg.Nodes-1)
	ofANode := between(first.addr().AsSlice(), last.addr().AsSlice())
	addRule(c, flood, frameHas(0, listenerReports), verdict(expr.VerdictDrop))
	addRule(c, flood, etherTypeIs(etherARP),
		[]expr.Any{loadFrame(arpSenderOffset, 4), ofANode, loadFrame(arpTargetOffset, 4), ofANode}, divert(s.controller.near))
	addRule(c, flood, protocolIs(protocolICMPv6), []expr.Any{
		loadTransport(0, 1), equals(neighbourAdvert),
		loadTransport(advertAddrOffset, 16), between(first.addr6().AsSlice(), last.addr6().AsSlice()),
	}, divert(s.controller.near))
	addRule(c, flood, divert(loopback))
}

func (s *kernelSwitch) wire(stacks ...*stack) error {
	return commitEach(s, stacks, wireBatch, func(c *nftables.Conn, st *stack) error {
		chain := c.AddChain(ingressChain(s.table, st.port.name, nftables.ChainPolicyDrop))
		connected := []expr.Any{&expr.Meta{Key: expr.MetaKeyIIF, Register: 1}, inSet(s.senders)}
		here := from(st.host) | to(st.host)
		// This leaves the mark set unless the sender's address is known to be here.
		addRule(c, chain, connected, setMark(^mark(0), here), s.lookUp(senderOffset), []expr.Any{equals(here.bytes()...)}, setMark(^mark(0), 0))
		addRule(c, chain, jump(s.address))
		// No frame goes back out of the port that it came from.
		addRule(c, chain, connected, markIsNot(toBits, to(st.host)), setMark(fromBits, from(st.host)), goTo(s.pair))
		return nil
	})
}

func (s *kernelSwitch) unwire(st *stack) error { return s.deleteChains(st.port.name) }

func (s *kernelSwitch) connect(stacks ...*stack) error {
	return commitEach(s, slices.Collect(slices.Chunk(stacks, 500)), 1, func(c *nftables.Conn, some []*stack) error {
		var senders, receivers []nftables.SetElement
		for _, st := range some {
			senders = append(senders, nftables.SetElement{Key: st.port.key()})
			receivers = append(receivers, nftables.SetElement{Key: to(st.host).bytes(), Val: st.port.key()})
		}
		return errors.Join(c.SetAddElements(s.senders, senders), c.SetAddElements(s.receivers, receivers))
	})
}
