package ams_test

import (
	"fmt"
	"time"

	"github.com/chaos/chaos/agentbin/ams"
)

// An assistant hears one heartbeat of its coordinator, and then no more.
func Example() {
	const ms = time.Millisecond
	cfg := ams.Config{ID: 1, Nodes: 2, Settings: ams.Settings{
		MIASend: 50 * ms, TAIASend: 50 * ms, MIARecv: 200 * ms, TAIARecv: 200 * ms,
		TEIFRecv: 900 * ms, AliveSet: 50 * ms, AliveClear: 450 * ms,
	}}
	var (
		shared ams.Shared
		d      ams.D
		out    ams.Output
	)
	shared.Boot(ams.Memory{Boot: 1}, true)
	d.Start(cfg, &shared, 0, &out)
	d.Receive(0, &ams.Message{Kind: ams.MIA, Role: ams.Coordinator, Epoch: 1, Stamp: ams.Stamp{Life: 1, Seq: 1}}, &out)

	for now := time.Duration(0); now < 2*time.Second; now = d.Next() {
		d.Expire(now, &out)
		for _, e := range out.Events {
			fmt.Println(now, e.Kind, e.Subject)
		}
		out.Reset()
	}
	// Output:
	// 0s election 0
	// 0s ready -1
	// 200ms suspicion 0
	// 1.1s node_crash 0
	// 1.1s election 1
}
