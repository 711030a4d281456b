package netem

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The routes to the gateway are right only while each node keeps the addresses that
// it booted with, and the kernel deletes them when eth0 goes down. This file follows
// what the nodes do to their interfaces, and keeps the routes right.

// openChanges opens the socket that will tell of changes in the calling thread's namespace.
func openChanges() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	return os.NewFile(uintptr(fd), "changes"), nil
}

// subscribe begins to follow a stack. It should come as late as it can: for each change
// anywhere, the kernel goes through the subscribers of all namespaces.
func (n *Network) subscribe(nd *node, st *stack) error {
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_NEIGH | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	if err := unix.Bind(int(st.changes.Fd()), &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return fmt.Errorf("subscribe to changes of a node's interfaces: %w", err)
	}
	go n.follow(nd, st)
	return nil
}

// follow runs until the stack is closed.
func (n *Network) follow(nd *node, st *stack) {
	for header := make([]byte, unix.SizeofNlMsghdr); ; {
		// ENOBUFS says that some changes were missed, which a fresh look makes up for.
		if _, err := st.changes.Read(header); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		} else if err == nil && binary.NativeEndian.Uint16(header[4:]) == unix.RTM_NEWNEIGH {
			continue
		}
		// This fails if the node changes something meanwhile, and then it runs again.
		_ = n.whileOpen(func() error {
			moved, err := n.review(nd, st)
			for _, addr := range moved {
				n.share(addr)
			}
			return err
		})
	}
}

// review repairs a stack's routes, and returns the addresses of nodes that it has
// taken or given up.
func (n *Network) review(nd *node, st *stack) (moved []netip.Addr, err error) {
	nd.mu.Lock()
	defer nd.mu.Unlock()
	if nd.stack != st || nd.next != nil {
		return nil, nil
	}
	held, err := st.addresses()
	if err != nil {
		return nil, err
	}
	for addr := range held {
		if owner, owned := n.sw.cfg.owner(addr); owned && owner != st.host {
			moved = append(moved, addr)
		}
	}
	for _, addr := range n.sw.cfg.addrs(st.host) {
		if !st.keeps(held, addr) {
			moved = append(moved, addr)
		}
	}
	return moved, n.repair(st)
}

// holdings maps each address of a node to the interface that has it.
type holdings map[netip.Addr]*netlink.LinkAttrs

func (st *stack) addresses() (held holdings, err error) {
	err = withLinks(st.ns, func(links *netlink.Handle) error {
		addrs, err := links.AddrList(nil, netlink.FAMILY_ALL)
		for errors.Is(err, netlink.ErrDumpInterrupted) {
			addrs, err = links.AddrList(nil, netlink.FAMILY_ALL)
		}
		held = holdings{}
		for _, a := range addrs {
			addr, _ := netip.AddrFromSlice(a.IP)
			// An interface that has just gone holds nothing.
			if link, err := links.LinkByIndex(a.LinkIndex); err == nil && (held[addr.Unmap()] == nil || a.LinkIndex == st.eth0) {
				held[addr.Unmap()] = link.Attrs()
			}
		}
		return err
	})
	return held, err
}

// keeps reports whether one of the node's own addresses is as it was at the boot.
func (st *stack) keeps(held holdings, addr netip.Addr) bool {
	link := held[addr]
	return link != nil && link.Index == st.eth0 && bytes.Equal(link.HardwareAddr, st.host.mac())
}

// repair adds the routes that a stack lacks.
func (n *Network) repair(st *stack) error {
	held, err := st.addresses()
	if err != nil {
		return err
	}
	return withLinks(st.ns, func(links *netlink.Handle) (err error) {
		for _, own := range n.sw.cfg.addrs(st.host) {
			if link := held[own]; link == nil || link.Index != st.eth0 || link.Flags&net.FlagUp == 0 {
				continue
			}
			for _, addr := range n.shared.list() {
				if addr.Is6() == own.Is6() {
					err = errors.Join(err, addDirectRoute(links, st.eth0, addr))
				}
			}
			err = errors.Join(err, n.sw.cfg.addRoutes(links, st.eth0, own))
		}
		return err
	})
}

// sharedAddrs holds the addresses of nodes that are no longer tied to their ports.
type sharedAddrs struct {
	// sharing is held while the nodes are told of one. It comes before a node's lock.
	sharing sync.Mutex
	mu      sync.Mutex
	addrs   []netip.Addr
}

func (s *sharedAddrs) list() []netip.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.addrs)
}

func (s *sharedAddrs) add(addr netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addrs = append(s.addrs, addr)
}

// share makes every node look the address of a node up from now on, like any other
// address. While its owner still has it, they start with the owner in their caches,
// so that it takes an announcement to move their traffic.
func (n *Network) share(addr netip.Addr) {
	n.shared.sharing.Lock()
	defer n.shared.sharing.Unlock()
	if slices.Contains(n.shared.list(), addr) {
		return
	}
	h, _ := n.sw.cfg.owner(addr)
	owner := n.node(h.node())
	owner.mu.Lock()
	held, _ := owner.stack.addresses() // if that fails, the nodes ask
	kept := owner.connected() && owner.stack.keeps(held, addr)
	owner.mu.Unlock()

	n.shared.add(addr)
	for _, nd := range n.nodes {
		nd.mu.Lock()
		// This fails in a node whose eth0 is down, and repair makes up for that later.
		_ = withLinks(nd.stack.ns, func(links *netlink.Handle) (err error) {
			if kept {
				// An entry with this flag does not count against the size of the table.
				err = links.NeighAdd(&netlink.Neigh{
					LinkIndex: nd.stack.eth0, IP: addr.AsSlice(), HardwareAddr: h.mac(), State: netlink.NUD_STALE, Flags: netlink.NTF_EXT_LEARNED,
				})
			}
			return errors.Join(err, addDirectRoute(links, nd.stack.eth0, addr))
		})
		nd.mu.Unlock()
	}
}
