package netem

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/containernetworking/plugins/pkg/netlinksafe"
	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	tableName = "chaos"
	// batchSize bounds the rules of one transaction, whose echoes and
	// acknowledgements have to fit a netlink socket's default buffer.
	batchSize = 24

	// Offsets in an Ethernet frame.
	macAddrOffset   = 2 // of the IP address inside the receiver's hardware address
	senderOffset    = 6
	etherTypeOffset = 12
	headerLength    = 14
	protocolOffset  = headerLength + 9
	ipAddrOffset    = headerLength + 16 // of the receiver's IP address
)

// A netSwitch joins the nodes. It is a namespace with one port for each node and
// an nftables table, in which one transaction changes any number of links at
// once. A frame takes this way:
//
//	a port -> address -> pair -> drops -> impairments -> deliver -> a port
//	                      ^ |
//	                      | v broadcast and multicast
//	                      lo: one copy for each receiver
//
// A frame moves on as a copy, and its original falls to the policy of the chain
// where it came in, which is to drop it.
type netSwitch struct {
	ns      ns.NetNS
	links   netlinksafe.Handle
	serials atomic.Int32

	table                                      *nftables.Table
	address, pair, drops, impairments, deliver *nftables.Chain
	// senders holds the ports to listen to, and receivers maps a host to its port.
	senders, receivers *nftables.Set

	mu      sync.Mutex
	conn    *nftables.Conn // nil once closed
	breaker int            // the socket for power cuts
}

// serial returns a number that the switch has not used yet.
func (s *netSwitch) serial() int { return int(s.serials.Add(1)) }

func newSwitch() (*netSwitch, error) {
	s := &netSwitch{}
	var err error
	s.ns, err = newNamespace(func(ns.NetNS) (err error) {
		if s.links, err = netlinksafe.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		if s.breaker, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_NETFILTER); err == nil {
			if s.conn, err = nftables.New(nftables.AsLasting()); err != nil {
				unix.Close(s.breaker)
			}
		}
		if err != nil {
			s.links.Close()
		}
		return needs("CONFIG_NF_TABLES", err)
	})
	if err != nil {
		return nil, err
	}
	s.table = &nftables.Table{Name: tableName, Family: nftables.TableFamilyNetdev}
	return s, nil
}

// start makes the switch ready for ports.
func (s *netSwitch) start(hosts []host) error {
	if err := s.links.LinkSetUp(loopback.link()); err != nil {
		return fmt.Errorf("bring the switch's loopback up: %w", err)
	}
	return needs("CONFIG_NF_TABLES_NETDEV and CONFIG_NFT_DUP_NETDEV", s.program(hosts))
}

// inside runs f in the switch's namespace.
func (s *netSwitch) inside(f func() error) error {
	return onThread(func() error {
		if err := s.ns.Set(); err != nil {
			return err
		}
		return f()
	})
}

// needs adds the likely cause to the errors with which the kernel denies knowing
// of a feature.
func needs(option string, err error) error {
	for _, missing := range []error{unix.ENOENT, unix.EOPNOTSUPP, unix.EPROTONOSUPPORT, unix.EAFNOSUPPORT} {
		if errors.Is(err, missing) {
			return fmt.Errorf("%w (the kernel needs %s)", err, option)
		}
	}
	return err
}

// commit makes the changes that build queues, all at one instant.
func (s *netSwitch) commit(build func(*nftables.Conn) error) error {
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
func commitEach[T any](s *netSwitch, items []T, size int, build func(*nftables.Conn, T) error) error {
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

func (s *netSwitch) chain(name string) *nftables.Chain {
	return &nftables.Chain{Table: s.table, Name: name}
}

// set describes a set of 32-bit values. It picks the ID, as the library's own
// counter is not safe for two networks at once.
func (s *netSwitch) set(name string) *nftables.Set {
	return &nftables.Set{Table: s.table, Name: name, ID: uint32(s.serial()), KeyType: nftables.TypeMark}
}

func (s *netSwitch) program(hosts []host) error {
	s.address, s.pair, s.deliver = s.chain("address"), s.chain("pair"), s.chain("deliver")
	s.drops, s.impairments = s.chain("drops"), s.chain("impairments")
	s.senders, s.receivers = s.set(sendersName), s.set(receiversName)
	s.receivers.IsMap, s.receivers.DataType = true, nftables.TypeIFIndex
	flood := ingressChain(s.table, loopback.name, nftables.ChainPolicyDrop)

	err := s.commit(func(c *nftables.Conn) error {
		c.AddTable(s.table)
		for _, chain := range []*nftables.Chain{s.address, s.pair, s.drops, s.impairments, s.deliver, flood} {
			c.AddChain(chain)
		}
		err := errors.Join(c.AddSet(s.senders, nil), c.AddSet(s.receivers, nil))
		s.addAddressRules(c)

		addRule(c, s.pair, markIs(toBits, to(everyHost)), divert(loopback))
		addRule(c, s.pair, jump(s.drops))
		addRule(c, s.pair, markIs(doomed|relayed, 0), jump(s.impairments))
		addRule(c, s.pair, markIs(doomed|diverted, 0), goTo(s.deliver))
		addRule(c, s.deliver, loadMark(toBits), []expr.Any{mapThrough(s.receivers), &expr.Dup{RegDev: 1, IsRegDevSet: true}})
		addRule(c, flood, markIsNot(toBits, to(everyHost)), goTo(s.pair))
		return err
	})
	if err != nil {
		return err
	}
	return commitEach(s, hosts, batchSize, func(c *nftables.Conn, h host) error {
		addRule(c, flood, markIsNot(fromBits, from(h)), setMark(toBits, to(h)), sendCopy(loopback))
		return nil
	})
}

// addAddressRules marks a frame with its receiver, or drops it if it has none.
func (s *netSwitch) addAddressRules(c *nftables.Conn) {
	done := verdict(expr.VerdictReturn)
	addRule(c, s.address, frameHas(0, gatewayHost.mac()), frameHas(etherTypeOffset, []byte{8, 0}),
		frameHas(ipAddrOffset, host(0).ip()[:2]), receiverFrom(ipAddrOffset), done)
	addRule(c, s.address, frameHas(0, host(0).mac()[:4]), receiverFrom(macAddrOffset), done)
	const groupBit = 1 << 24
	addRule(c, s.address, []expr.Any{
		loadFrame(0, 4), bitwise(groupBit, 0), &expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: mark(0).bytes()},
	}, setMark(^mark(0), to(everyHost)), done)
	addRule(c, s.address, verdict(expr.VerdictDrop))
}

// wire gives a port its rules. They do nothing until it is plugged in.
func (s *netSwitch) wire(c *nftables.Conn, h host, port device) {
	chain := c.AddChain(ingressChain(s.table, port.name, nftables.ChainPolicyDrop))
	// A frame with a forged hardware address gets no receiver.
	addRule(c, chain, frameHas(senderOffset, h.mac()), jump(s.address))
	addRule(c, chain, []expr.Any{&expr.Meta{Key: expr.MetaKeyIIF, Register: 1}, inSet(s.senders)},
		setMark(fromBits, from(h)), goTo(s.pair))
}

// deleteChains deletes chains with their rules.
func (s *netSwitch) deleteChains(names ...string) error {
	return s.commit(func(c *nftables.Conn) error {
		for _, name := range names {
			c.DelChain(s.chain(name))
		}
		return nil
	})
}

// rules reads a chain back from the kernel.
func (s *netSwitch) rules(chain *nftables.Chain) (rules []*nftables.Rule, err error) {
	err = s.commit(func(c *nftables.Conn) (err error) {
		rules, err = c.GetRules(s.table, chain)
		return err
	})
	return rules, err
}

// counted sums the counters of a chain.
func (s *netSwitch) counted(chain *nftables.Chain) (frames uint64, err error) {
	rules, err := s.rules(chain)
	for _, rule := range rules {
		for _, e := range rule.Exprs {
			if counter, ok := e.(*expr.Counter); ok {
				frames += counter.Packets
			}
		}
	}
	return frames, err
}

func (s *netSwitch) plug(c *nftables.Conn, h host, port device) error {
	return errors.Join(
		c.SetAddElements(s.senders, []nftables.SetElement{{Key: port.key()}}),
		c.SetAddElements(s.receivers, []nftables.SetElement{{Key: to(h).bytes(), Val: port.key()}}))
}

// halt stops all forwarding, for good.
func (s *netSwitch) halt() error {
	if s.pair == nil {
		return nil
	}
	return s.commit(func(c *nftables.Conn) error {
		c.FlushChain(s.pair)
		return nil
	})
}

// close lets go of the namespace, which the kernel then takes apart in its own time.
func (s *netSwitch) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Soon after a change, closing these sockets waits for an RCU grace period.
	go func(conn *nftables.Conn) {
		_ = conn.CloseLasting() // nothing is left to lose
		unix.Close(s.breaker)
	}(s.conn)
	s.conn = nil
	s.links.Close()
	return s.ns.Close()
}
