package faultrc

import "time"

// System describes the programs under test: the content of a system file.
type System struct {
	// Dir is the folder of the system file, which templates see as .SystemDir.
	Dir      string
	Programs []Program
}

// Program is one command, run on some of the nodes. Shell, Args and the values
// of Env and Files are text/templates over [TemplateData].
type Program struct {
	Name string
	// Nodes is empty if the program runs on every node.
	Nodes []int
	// Shell runs through sh -c; Args is an argv. Exactly one is set.
	Shell string
	Args  []string
	Env   map[string]string
	// Files are written into the node's directory before the first start.
	Files map[string]string
	Ready Ready
	// Events turn log lines into events.
	Events []Pattern
	// Emits lists the kinds that the program writes to CHAOS_EVENTS_FD.
	Emits []string
	// Oneshot allows the program to end with status 0.
	Oneshot bool
}

// Ready says when a program is ready. With no condition, it is once it has started.
type Ready struct {
	// Log is a regular expression that a log line must match.
	Log string
	// TCP is a port that must accept a connection.
	TCP int
	// Event is a kind of event that the program must emit.
	Event string
	// Timeout is zero for the default of 30 seconds.
	Timeout time.Duration
}

// Pattern turns each log line that matches into an event. The group "subject"
// holds a node's number, name or address, and the group "epoch" a number.
type Pattern struct {
	Kind  string
	Match string
}

// TemplateNode is one node as a template sees it.
type TemplateNode struct {
	ID   int
	Name string
	IP   string
	Dir  string
}

// TemplateData is what a program's templates see: their own node and the run.
type TemplateData struct {
	TemplateNode
	Seed      uint64
	SystemDir string
	Nodes     []TemplateNode
}
