package netem_test

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/chaos/chaos/netem"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	network, err := netem.New(netem.Config{Nodes: 2})
	check(err)
	defer network.Close()

	// A socket stays in the node in which it was opened.
	var sockets [2]*net.UDPConn
	for node := range sockets {
		check(network.Do(node, func() (err error) {
			sockets[node], err = net.ListenUDP("udp4", &net.UDPAddr{Port: 7})
			return err
		}))
		defer sockets[node].Close()
	}

	fault, err := network.Prepare(netem.Impairment{Delay: 50 * time.Millisecond}, netem.Links{From: []int{0}, To: []int{1}})
	check(err)
	check(fault.Apply())

	start := time.Now()
	_, err = sockets[0].WriteToUDPAddrPort([]byte("hello"), netip.AddrPortFrom(netem.Addr(1), 7))
	check(err)
	_, sender, err := sockets[1].ReadFromUDPAddrPort(make([]byte, 16))
	check(err)
	check(fault.Heal())

	fmt.Println("from", sender.Addr(), "late:", time.Since(start) > 49*time.Millisecond)
	fmt.Printf("%+v\n", fault.Counters())
	// Output:
	// from 198.18.0.1 late: true
	// {Seen:1 Dropped:0 Delayed:1 Overflowed:0}
}
