package faultrc

import "time"

const defaultStall = 300 * time.Millisecond

// Node is the whole of a node, or for a link fault all of its links. Here and
// in the other targets, a node is a number, [Coordinator], [Assistant] or [Random].
func Node(n int) Target { return Target{Scope: ScopeNode, Node: n} }

// Component is the agent's task D on a node, or the node's first program.
func Component(n int) Target { return Target{Scope: ScopeComponent, Node: n} }

// TaskI is the agent's task I on a node.
func TaskI(n int) Target { return Target{Scope: ScopeComponent, Node: n, Task: "I"} }

// ProgramOn is one program of the system on a node.
func ProgramOn(n int, name string) Target {
	return Target{Scope: ScopeComponent, Node: n, Program: name}
}

// Link is both directions between two nodes.
func Link(a, b int) Target { return Target{Scope: ScopeLink, Node: a, Peer: b} }

// OneWay is the frames from one node to another.
func OneWay(from, to int) Target {
	return Target{Scope: ScopeLink, Node: from, Peer: to, OneWay: true}
}

// All is every link, or for a load every node.
func All() Target { return Target{Scope: ScopeAll} }

// Crash kills a component or powers a node off.
func Crash(t Target) Fault { return Fault{Kind: KindCrash, Target: t} }

// Pause stops a component or a node until the fault heals.
func Pause(t Target) Fault { return Fault{Kind: KindPause, Target: t} }

// Slowdown stops a component or a node for stall, lets it run for a tenth of
// that, and so on. A stall of zero means the default, 300ms.
func Slowdown(t Target, stall time.Duration) Fault {
	if stall == 0 {
		stall = defaultStall
	}
	return Fault{Kind: KindSlowdown, Target: t, Stall: stall}
}

// Signal sends a signal to a component. "SIGTERM", "term" and "15" are the same.
func Signal(t Target, name string) Fault {
	if number := signalNumber(name); number != 0 {
		name = signalName(number)
	}
	return Fault{Kind: KindSignal, Target: t, Signal: name}
}

// Drop loses every frame.
func Drop(t Target) Fault { return Fault{Kind: KindDrop, Target: t} }

// Delay holds each frame back for delay, give or take up to jitter.
func Delay(t Target, delay, jitter time.Duration) Fault {
	return Fault{Kind: KindDelay, Target: t, Delay: delay, Jitter: jitter}
}

// Loss loses a percentage of the frames.
func Loss(t Target, percent float64) Fault {
	return Fault{Kind: KindLoss, Target: t, Percent: percent}
}

// Duplicate delivers a percentage of the frames twice.
func Duplicate(t Target, percent float64) Fault {
	return Fault{Kind: KindDuplicate, Target: t, Percent: percent}
}

// Corrupt damages a percentage of the frames.
func Corrupt(t Target, percent float64) Fault {
	return Fault{Kind: KindCorrupt, Target: t, Percent: percent}
}

// Reorder delivers a percentage of the frames out of order.
func Reorder(t Target, percent float64) Fault {
	return Fault{Kind: KindReorder, Target: t, Percent: percent}
}

// Rate limits each direction of a link.
func Rate(t Target, bitsPerSecond uint64) Fault {
	return Fault{Kind: KindRate, Target: t, BitRate: bitsPerSecond}
}

// Partition drops the links between the groups. A node in no group keeps its links.
func Partition(groups ...[]int) Fault {
	return Fault{Kind: KindPartition, Groups: cloneGroups(groups)}
}

// PartitionAs is a partition whose groups are drawn from the seed.
func PartitionAs(shape Shape) Fault { return Fault{Kind: KindPartition, Shape: shape} }

// LoadCPU runs busy workers on a node, or that many in total on [All].
func LoadCPU(t Target, workers int) Fault {
	return Fault{Kind: KindLoadCPU, Target: t, Workers: workers}
}

// LoadNetwork sends background traffic from a node, or that much in total from [All].
func LoadNetwork(t Target, bitsPerSecond uint64) Fault {
	return Fault{Kind: KindLoadNetwork, Target: t, BitRate: bitsPerSecond}
}

// OnLinks reports whether the fault acts on frames and not on processes.
func (f Fault) OnLinks() bool {
	switch f.Kind {
	case KindDrop, KindDelay, KindLoss, KindDuplicate, KindCorrupt, KindReorder, KindRate, KindPartition:
		return true
	}
	return false
}

// Firings returns how often the fault fires, which is at least once.
func (in Inject) Firings() int { return max(in.Times, 1) }
