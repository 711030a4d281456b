package faultrc

import "strings"

var (
	faultWords = []string{
		"CRASH", "SLOWDOWN", "PAUSE", "SIGNAL", "DROP", "DELAY", "LOSS", "DUPLICATE", "CORRUPT",
		"REORDER", "RATE", "PARTITION", "LOAD", "SLOW", "MFAULT", "BFAULT",
	}
	shapeWords       = []string{string(Halves), string(Bridge), string(Ring)}
	coordinatorWords = []string{"COORDINATOR", "LEADER", "MANAGER"}
	assistantWords   = []string{"ASSISTANT", "FOLLOWER", "BACKUP"}
)

// optionOf returns the keyword of a fault's optional time, which may stand on
// either side of the target.
func optionOf(kind FaultKind) string {
	switch kind {
	case KindSlowdown:
		return "STALL"
	case KindDelay:
		return "JITTER"
	}
	return ""
}

func (p *parser) fault() Fault {
	f := Fault{Kind: p.faultKind()}
	p.mark(partValue)
	switch f.Kind {
	case KindSlowdown:
		f.Stall = defaultStall
	case KindSignal:
		f.Signal = p.signal()
	case KindDelay:
		f.Delay = p.time()
	case KindLoss, KindDuplicate, KindCorrupt, KindReorder:
		f.Percent = p.percent()
	case KindRate, KindLoadNetwork:
		f.BitRate = p.bitRate()
	case KindLoadCPU:
		f.Workers = p.integer("the number of workers", 1, maxWorkers)
	case KindLoadNotify:
		f.PerSecond = p.integer("the number of notifications a second", 1, maxPerSecond)
	case KindPartition:
		p.partition(&f)
		return f
	}
	if option := optionOf(f.Kind); option != "" && p.accept(option) {
		p.option(&f)
	}
	p.accept("ON")
	f.Target = p.target()
	return f
}

func (p *parser) faultKind() FaultKind {
	switch {
	case p.accept("MFAULT", "BFAULT"):
		return KindCrash
	case p.accept("SLOW"):
		p.need("DOWN")
		return KindSlowdown
	case p.accept("LOAD"):
		return FaultKind("LOAD " + p.need("CPU", "NETWORK", "NOTIFY"))
	case p.accept(faultWords...):
		return FaultKind(p.prev.key)
	}
	p.expected("a fault such as CRASH, PAUSE, DROP, DELAY or PARTITION", faultWords...)
	return ""
}

func (p *parser) option(f *Fault) {
	p.mark(partOption)
	if f.Kind == KindSlowdown {
		f.Stall = p.time()
	} else {
		f.Jitter = p.time()
	}
}

func (p *parser) partition(f *Fault) {
	switch {
	case p.accept(shapeWords...):
		f.Shape = Shape(p.prev.key)
	case p.atKind(tokenNumber):
		for listed, more := 0, true; more; more = p.accept("|") {
			group := p.nodeList()
			f.Groups = append(f.Groups, group)
			if listed += len(group); listed > maxNodes {
				p.fail(p.now.pos(partValue), "the groups hold more than the limit of %d nodes", maxNodes)
			}
		}
	default:
		p.expected("groups such as 0,1 | 2,3, or "+oneOf(shapeWords), shapeWords...)
	}
}

func (p *parser) target() Target {
	p.mark(partTarget)
	if p.atKind(tokenNumber) || p.at(coordinatorWords...) || p.at(assistantWords...) || p.at("RANDOM") {
		p.fail(p.tok.pos, "expected COMPONENT, NODE or LINK before %s", quoted(p.tok.text))
	}
	if p.accept("TASK") {
		p.mark(partMember)
		return GuardedTask(p.name("a task's name", "-"))
	}
	t := Target{Scope: Scope(p.need("COMPONENT", "NODE", "LINK", "ALL"))}
	if t.Scope == ScopeAll {
		return t
	}
	p.mark(partNode)
	t.Node = p.node()
	switch {
	case t.Scope == ScopeLink:
		if t.OneWay = p.accept("->"); !t.OneWay && !p.accept("-", "<->") {
			p.expected(`"-" (both directions) or "->" (one)`)
		}
		p.mark(partPeer)
		t.Peer = p.node()
	case p.at(",", "-"):
		p.fail(p.tok.pos, "a fault hits one %s; write an INJECT for each", strings.ToLower(string(t.Scope)))
	case t.Scope == ScopeNode && p.at("TASK", "PROGRAM"):
		p.fail(p.tok.pos, "%s goes with COMPONENT, not with NODE", p.tok.key)
	case p.accept("TASK"):
		p.mark(partMember)
		t.Task = p.need("D", "I")
	case p.accept("PROGRAM"):
		p.mark(partMember)
		t.Program = p.name("a program's name", "-")
	}
	return t
}

func (p *parser) node() int {
	switch {
	case p.accept(coordinatorWords...):
		return Coordinator
	case p.accept(assistantWords...):
		return Assistant
	case p.accept("RANDOM"):
		return Random
	case !p.atKind(tokenNumber):
		p.expected("a node's number, COORDINATOR, ASSISTANT or RANDOM",
			"COORDINATOR", "LEADER", "MANAGER", "ASSISTANT", "FOLLOWER", "BACKUP", "RANDOM")
	}
	return p.nodeNumber()
}

// name reads a quoted text, or a run of words, numbers and joiners with no
// space in it, such as redis-server or RTMIN+3.
func (p *parser) name(what string, joiners ...string) string {
	if p.atKind(tokenString) && p.tok.text != "" {
		return p.advance().text
	}
	inName := func(t token) bool { return t.kind == tokenWord || t.kind == tokenNumber }
	if !inName(p.tok) || p.atEnd() || p.at(clauseWords...) {
		p.expected(what)
		return ""
	}
	var b strings.Builder
	for b.WriteString(p.advance().text); p.tok.glued; {
		switch {
		case inName(p.tok):
			b.WriteString(p.advance().text)
		case p.at(joiners...), p.at(".") && p.ahead.glued && inName(p.ahead):
			b.WriteString(p.advance().key)
		default:
			return b.String()
		}
	}
	return b.String()
}

func (p *parser) signal() string {
	pos := p.tok.pos
	name := p.name("a signal such as TERM", "+", "-")
	number := signalNumber(name)
	if number == 0 {
		p.bad(pos, "unknown signal %s", quoted(name)).Suggestion = nearestSignal(name)
		return ""
	}
	return signalName(number)
}
