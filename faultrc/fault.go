package faultrc

import "time"

// These stand where a node number does. They lie far from zero, so that an
// index which is off by one is an error and not a role.
const (
	// Coordinator is the node that coordinates when the fault fires.
	Coordinator = -1001 - iota
	// Assistant is a node that is up and does not coordinate, drawn from the seed.
	Assistant
	// Random is a node that is up, drawn from the seed.
	Random
	// TheTarget, in an expectation, is the node that the fault hit.
	TheTarget
	// Any, in an expectation, matches every node.
	Any
)

// FaultKind names a fault as the language does.
type FaultKind string

// The kinds of fault.
const (
	KindCrash       FaultKind = "CRASH"
	KindSlowdown    FaultKind = "SLOWDOWN"
	KindPause       FaultKind = "PAUSE"
	KindSignal      FaultKind = "SIGNAL"
	KindDrop        FaultKind = "DROP"
	KindDelay       FaultKind = "DELAY"
	KindLoss        FaultKind = "LOSS"
	KindDuplicate   FaultKind = "DUPLICATE"
	KindCorrupt     FaultKind = "CORRUPT"
	KindReorder     FaultKind = "REORDER"
	KindRate        FaultKind = "RATE"
	KindPartition   FaultKind = "PARTITION"
	KindLoadCPU     FaultKind = "LOAD CPU"
	KindLoadNetwork FaultKind = "LOAD NETWORK"
	KindLoadNotify  FaultKind = "LOAD NOTIFY"
)

// Shape names a partition whose groups are drawn from the seed.
type Shape string

// The named partitions.
const (
	// Halves splits the nodes into two groups whose sizes differ by at most one.
	Halves Shape = "HALVES"
	// Bridge splits them into two halves and one node that reaches both.
	Bridge Shape = "BRIDGE"
	// Ring lets each node reach a majority, but no two nodes the same one.
	Ring Shape = "RING"
)

// Fault is what to do and to whom. Only the fields of its kind are set.
type Fault struct {
	Kind   FaultKind
	Target Target
	// Stall is the length of each stop of a SLOWDOWN.
	Stall time.Duration
	// Signal is the name of a SIGNAL in upper case, without "SIG".
	Signal        string
	Delay, Jitter time.Duration
	// Percent is the share of frames hit by LOSS, DUPLICATE, CORRUPT or REORDER.
	Percent float64
	// BitRate, in bits a second, belongs to RATE and LOAD NETWORK.
	BitRate uint64
	// Workers is the number of busy workers of LOAD CPU.
	Workers int
	// PerSecond is the number of notifications a second of LOAD NOTIFY.
	PerSecond int
	// A PARTITION has either Groups or a Shape.
	Groups [][]int
	Shape  Shape
}

// Scope is the sort of thing that a fault hits. A partition has none.
type Scope string

// The scopes.
const (
	ScopeComponent Scope = "COMPONENT"
	ScopeNode      Scope = "NODE"
	ScopeLink      Scope = "LINK"
	ScopeAll       Scope = "ALL"
	ScopeTask      Scope = "TASK"
)

// Target is what a fault hits.
type Target struct {
	Scope Scope
	// Node is a number, Coordinator, Assistant or Random. On a link it is the sender.
	Node int
	// Peer is the other end of a link.
	Peer int
	// OneWay limits a link to the frames from Node to Peer.
	OneWay bool
	// Task is "I" for the agent's task I. Empty means task D. With
	// ScopeTask it names a guarded task.
	Task string
	// Program names a program of the system. Empty means the node's first.
	Program string
}
