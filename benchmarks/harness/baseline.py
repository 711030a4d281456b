"""Prints how long Mininet takes to start and stop some empty hosts on a Linux bridge."""

import os
import resource
import sys
import time

from mininet.net import Mininet
from mininet.nodelib import LinuxBridge
from mininet.topo import SingleSwitchTopo

if os.getpid() != 1:
    sys.exit("this runs only in namespaces of its own; see start.go")

# Mininet's own set-up would raise the host's sysctls. It needs only the descriptors.
Mininet.inited = True
_, most = resource.getrlimit(resource.RLIMIT_NOFILE)
resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 16384), most))

hosts = int(sys.argv[1])
began = time.monotonic()
net = Mininet(topo=SingleSwitchTopo(hosts), switch=LinuxBridge, controller=None)
net.start()
took = time.monotonic() - began

# A refusal shows that there was a network. It is not timed.
first, last = net.hosts[0], net.hosts[-1]
if "refused" not in first.cmd(f"LC_ALL=C timeout 5 bash -c ': </dev/tcp/{last.IP()}/9'"):
    sys.exit("Mininet's hosts do not reach each other")

began = time.monotonic()
net.stop()
print(f"{took + time.monotonic() - began:.6f}s")
