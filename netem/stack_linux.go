package netem

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/containernetworking/plugins/pkg/netlinksafe"
	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const nodeInterface = "eth0"

// A stack is the network stack of one boot of a node: a namespace whose eth0
// leads to a port of the switch.
type stack struct {
	ns         ns.NetNS
	port       device
	unplugging []byte
}

func (h host) ip() net.IP            { return net.IP{198, 18, byte(h >> 8), byte(h)} }
func (h host) mac() net.HardwareAddr { return append(net.HardwareAddr{2, 0}, h.ip()...) }

// newStack makes a stack whose port the switch does not listen to yet.
func (s *netSwitch) newStack(h host) (*stack, error) {
	port := s.newDevice("port")
	space, err := newNamespace(func(space ns.NetNS) error {
		if err := allowOrdinaryUsers(); err != nil {
			return err
		}
		veth := port.veth(nodeInterface)
		veth.PeerHardwareAddr = h.mac()
		veth.PeerNamespace = netlink.NsFd(space.Fd())
		if err := s.links.LinkAdd(veth); err != nil {
			return needs("CONFIG_VETH", fmt.Errorf("make a veth pair: %w", err))
		}
		if err := configure(h); err != nil {
			return fmt.Errorf("configure %s: %w", nodeInterface, err)
		}
		if err := acceptGatewayFrames(); err != nil {
			return err
		}
		return awaitCarrier(s.links, port.index)
	})
	if err != nil {
		return nil, err
	}
	return &stack{ns: space, port: port, unplugging: unplugging(h, port)}, nil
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

// configure gives the calling thread's namespace its address and routes.
//
// ARP would stall after a heal and overrun the neighbour table, which all
// namespaces share; a permanent entry for each peer would be quadratic. So a
// node has one entry, for a gateway that does not exist, and the switch forwards
// the frames sent there by their IP address, unchanged.
func configure(h host) error {
	links, err := netlinksafe.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer links.Close()
	eth0, err := links.LinkByName(nodeInterface)
	if err != nil {
		return err
	}
	index, mask := eth0.Attrs().Index, net.CIDRMask(16, 32)
	return errors.Join(
		links.LinkSetUp(loopback.link()),
		links.LinkSetUp(eth0),
		links.AddrAdd(eth0, &netlink.Addr{IPNet: &net.IPNet{IP: h.ip(), Mask: mask}, Flags: unix.IFA_F_NOPREFIXROUTE}),
		links.NeighAdd(&netlink.Neigh{LinkIndex: index, State: netlink.NUD_PERMANENT, IP: gatewayHost.ip(), HardwareAddr: gatewayHost.mac()}),
		links.RouteAdd(&netlink.Route{LinkIndex: index, Dst: &net.IPNet{IP: host(0).ip(), Mask: mask}, Gw: gatewayHost.ip(), Flags: unix.RTNH_F_ONLINK}),
		// Multicast and 255.255.255.255. With no default route, an attempt to
		// leave the segment fails at once instead of timing out.
		links.RouteAdd(&netlink.Route{LinkIndex: index, Dst: &net.IPNet{IP: net.IP{224, 0, 0, 0}, Mask: net.CIDRMask(3, 32)}, Scope: netlink.SCOPE_LINK}),
		awaitCarrier(links, index),
	)
}

// acceptGatewayFrames makes eth0 take frames that still bear the gateway's
// hardware address. The switch cannot rewrite that address, since recent kernels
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
func (s *netSwitch) traffic(st *stack, earlier func() (Traffic, error)) (t Traffic, err error) {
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
