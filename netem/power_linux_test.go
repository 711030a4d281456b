package netem_test

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/chaos/chaos/netem"
)

// The test does all that makes node 1 speak. The same steps run with the power
// on, to show that the tap would have seen them.
func TestAPoweredOffNodeIsSilentOnTheWire(t *testing.T) {
	for _, off := range []bool{false, true} {
		l := newLab(t, netem.Config{Nodes: 2})
		sockets := l.udps(2)
		_, closing := l.tcp(0, 1)
		_, aborting := l.tcp(0, 1)
		heardBy0, heardBy1 := l.tap(0), l.tap(1)
		if off {
			l.must(l.PowerOff(1))
		}
		for what, provoke := range map[string]func(){
			"a datagram":  func() { l.send(sockets[1], at(0), "hello") },
			"a broadcast": func() { l.send(sockets[1], broadcast, "hello") },
			"a FIN":       func() { closing.Close() },
			"an RST":      func() { l.must(aborting.(*net.TCPConn).SetLinger(0)); aborting.Close() },
			"ICMP":        func() { l.send(sockets[0], netip.AddrPortFrom(netem.Addr(1), 9), "anyone?") },
		} {
			provoke()
			if !off {
				l.eventually(what, func() bool { return len(heardBy0()) > 0 })
				continue
			}
			time.Sleep(silence / 2)
			if out, in := heardBy0(), heardBy1(); len(out)+len(in) > 0 {
				t.Errorf("after provoking %s, the node sent %x and received %x", what, out, in)
			}
		}
	}
}

func TestABootForgetsOldSockets(t *testing.T) {
	l := newLab(t, netem.Config{Nodes: 3})
	sockets := l.udps(3)
	client, _ := l.tcp(0, 1)
	l.inject(netem.Impairment{Drop: true}, link(1, 2))
	for range 3 {
		old := sockets[1]
		l.must(errors.Join(l.PowerOff(1), l.PowerOff(1), l.PowerOn(1), l.PowerOn(1)))
		sockets[1] = l.udp(1) // the port is free, though the old socket is open
		l.send(old, at(0), "from the grave")
		l.expectReach(sockets, func(from, to int) bool { return from != 1 || to != 2 })
		l.expectNothing(old)
	}
	_, err := client.Write([]byte("still there?"))
	l.must(err)
	if _, err := client.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("want the old connection reset by the new boot, got %v", err)
	}
}
