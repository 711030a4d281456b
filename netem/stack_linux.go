package netem

import (
	"errors"
	"fmt"
	"os"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const nodeInterface = "eth0"

// A stack is the network stack of one boot of a node: a namespace whose eth0
// leads to a port of the switch.
type stack struct {
	host host
	ns   netns.NsHandle
	eth0 int // its index, which stays if the node renames it
	port device
	// changes tells of what the node does to its interfaces and addresses.
	changes       *os.File
	disconnection []byte
}

// newStack makes a stack whose port the switch does not listen to yet.
func (n *Network) newStack(h host) (*stack, error) {
	st := &stack{host: h, port: n.sw.newDevice("port")}
	st.disconnection = disconnection(h, st.port)
	_, inKernel := n.forwarder.(*kernelSwitch)
	_, err := newNamespace(func(space netns.NsHandle) (err error) {
		st.ns = space
		if err := n.sw.setSysctls(); err != nil {
			return err
		}
		veth := st.port.veth(nodeInterface)
		veth.PeerHardwareAddr = h.mac()
		veth.PeerNamespace = netlink.NsFd(space)
		if err := n.sw.links.LinkAdd(veth); err != nil {
			return needs("CONFIG_VETH", fmt.Errorf("make a veth pair: %w", err))
		}
		if err := n.sw.configure(st, inKernel); err != nil {
			return fmt.Errorf("configure %s: %w", nodeInterface, err)
		}
		if err := awaitCarrier(n.sw.links, st.port.index); err != nil {
			return err
		}
		st.changes, err = openChanges()
		return err
	})
	if err != nil {
		return nil, err
	}
	return st, nil
}

func (st *stack) close() error { return errors.Join(st.changes.Close(), st.ns.Close()) }

// setSysctls prepares the calling thread's namespace, before it has eth0.
func (s *switchSpace) setSysctls() error {
	if s.denied != nil {
		return nil
	}
	if !s.cfg.IPv6 {
		return errors.Join(allowOrdinaryUsers(), disableIPv6())
	}
	for _, setting := range [][2]string{
		{"disable_ipv6", "0"},
		{"accept_dad", "0"}, // an address can be used at once
		{"router_solicitations", "0"},
		{"mldv2_unsolicited_report_interval", "1"}, // the reports of a boot are over in milliseconds
		{"keep_addr_on_down", "1"},                 // as IPv4 does
	} {
		if err := sysctl("ipv6/conf/default/"+setting[0], setting[1]); err != nil {
			return needs("CONFIG_IPV6", err)
		}
	}
	return allowOrdinaryUsers()
}

// allowOrdinaryUsers lets programs without privileges bind low ports and ping.
func allowOrdinaryUsers() error {
	if err := sysctl("ipv4/ip_unprivileged_port_start", "0"); err != nil {
		return err
	}
	if sysctl("ipv4/ping_group_range", "0 2147483647") == nil {
		return nil
	}
	// A user namespace can name only the groups that it maps.
	return sysctl("ipv4/ping_group_range", fmt.Sprintf("%[1]d %[1]d", os.Getegid()))
}

// configure gives the calling thread's namespace its addresses and routes.
func (s *switchSpace) configure(st *stack, inKernel bool) error {
	links, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer links.Close()
	eth0, err := links.LinkByName(nodeInterface)
	if err != nil {
		return err
	}
	st.eth0 = eth0.Attrs().Index
	if inKernel {
		err = acceptGatewayFrames()
	} else {
		err = links.LinkSetGSOMaxSegs(eth0, 1) // the user switch cannot cut bursts to wire size
	}
	err = errors.Join(err, s.mute(s.links, st.port.link()), s.mute(links, eth0), links.LinkSetUp(loopback.link()), links.LinkSetUp(eth0))
	if err != nil {
		return err
	}
	for _, addr := range s.cfg.addrs(st.host) {
		err := errors.Join(
			links.AddrAdd(eth0, &netlink.Addr{IPNet: ipNet(addr, subnetBits(addr)), Flags: unix.IFA_F_NODAD}),
			quickenLookups(st.eth0, addr), s.cfg.addRoutes(links, st.eth0, addr))
		if err != nil {
			return err
		}
	}
	return s.awaitReady(links, st)
}

// awaitReady waits until eth0 can send, and can receive on all its addresses.
func (s *switchSpace) awaitReady(links *netlink.Handle, st *stack) error {
	if err := awaitCarrier(links, st.eth0); err != nil || !s.cfg.IPv6 {
		return err
	}
	// The kernel adds the local route of an IPv6 address last, in the background.
	return await("the IPv6 addresses", func() (bool, error) {
		local := &netlink.Route{Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_LOCAL, LinkIndex: st.eth0}
		routes, err := links.RouteListFiltered(netlink.FAMILY_V6, local, netlink.RT_FILTER_TABLE|netlink.RT_FILTER_TYPE|netlink.RT_FILTER_OIF)
		if errors.Is(err, netlink.ErrDumpInterrupted) {
			return false, nil
		}
		return len(routes) >= 2, err
	})
}

// acceptGatewayFrames makes eth0 take frames that still bear the gateway's
// hardware address. The kernel switch cannot rewrite that address, since recent kernels
// forbid changes to frames in a user namespace.
func acceptGatewayFrames() error {
	c, err := nftables.New()
	if err != nil {
		return err
	}
	table := c.AddTable(&nftables.Table{Name: tableName, Family: nftables.TableFamilyNetdev})
	chain := c.AddChain(ingressChain(table, nodeInterface, nftables.ChainPolicyAccept))
	addRule(c, chain, frameHas(0, gatewayHost.mac()), []expr.Any{
		&expr.Immediate{Register: 1, Data: []byte{unix.PACKET_HOST}},
		&expr.Meta{Key: expr.MetaKeyPKTTYPE, Register: 1, SourceRegister: true},
	})
	if err := c.Flush(); err != nil {
		return fmt.Errorf("add the rule of %s: %w", nodeInterface, err)
	}
	return nil
}

// traffic adds eth0's counters, read at the other end of its cable, to those of
// earlier boots.
func (s *switchSpace) traffic(st *stack, earlier func() (Traffic, error)) (t Traffic, err error) {
	if earlier != nil {
		if t, err = earlier(); err != nil {
			return t, err
		}
	}
	c, err := s.statistics(st.port)
	if err != nil {
		return t, err
	}
	return Traffic{
		SentPackets: t.SentPackets + c.RxPackets, SentBytes: t.SentBytes + c.RxBytes,
		ReceivedPackets: t.ReceivedPackets + c.TxPackets, ReceivedBytes: t.ReceivedBytes + c.TxBytes,
	}, nil
}
