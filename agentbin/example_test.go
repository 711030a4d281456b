package agentbin_test

import (
	"fmt"
	"net/netip"
	"os/exec"
	"time"

	"github.com/chaos/chaos/agentbin"
	"github.com/chaos/chaos/agentbin/ams"
)

func ExampleCommand() {
	const ms = time.Millisecond
	argv, env := agentbin.Command(agentbin.Config{
		ID:    1,
		Peers: []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:7000"), netip.MustParseAddrPort("127.0.0.1:7001")},
		Settings: ams.Settings{
			MIASend: 50 * ms, TAIASend: 50 * ms, MIARecv: 200 * ms, TAIARecv: 200 * ms,
			TEIFRecv: 900 * ms, AliveSet: 50 * ms, AliveClear: 450 * ms, Revive: true,
		},
		StateDir: "/var/lib/agent",
		RunDir:   "/run/agent",
	}, agentbin.Both)

	// Starting this command would boot node 1.
	cmd := exec.Cmd{Path: "/proc/self/exe", Args: argv, Env: env}
	fmt.Println(cmd.Args)
	// Output: [chaos-agent node 1 task I boot]
}
