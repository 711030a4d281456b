package faultrc

import (
	"maps"
	"slices"
	"strings"

	"github.com/chaos/chaos/internal/fault/nodeset"
)

// part names a piece of a statement that an error can point at.
type part int

const (
	partWhole  part = iota
	partValue       // a setting's value, a fault's amount or an expectation's kind
	partOption      // STALL or JITTER
	partTarget
	partNode // also the subject of an expectation
	partPeer
	partMember // TASK or PROGRAM
	partAfter
	partFor
	partEvery
	partTimes
	partWhen
	partUntil
	partBy
	partWindow
	partCount
)

// statement is one statement with its place in the text. At most one of
// setting, backups, guard, inject and expect is set.
type statement struct {
	marks    [partCount]Pos
	lastLine int
	// broken says that an error was reported, so the values cannot be trusted;
	// faultRead, that the fault of an INJECT can be all the same.
	broken, faultRead bool
	// misspelt says that setting is only a guess at what was meant.
	misspelt bool

	setting *setting
	backups []int
	guard   *Guard
	inject  *Inject
	expect  *Expect
}

// pos returns the place of a part, or of the statement if it lacks that part.
func (s *statement) pos(what part) Pos {
	if s.marks[what].Line == 0 {
		return s.marks[partWhole]
	}
	return s.marks[what]
}

// script is the syntax of a file. Its meaning has not been checked.
type script struct {
	settings   Settings
	statements []*statement
	given      map[string]*statement // by the setting's name
	comments   []comment
	injects    int // how many of the statements are INJECTs
}

var (
	injectClauses = []string{"AFTER", "FOR", "EVERY", "TIMES"}
	expectClauses = []string{"OF", "BY", "WITHIN", "BETWEEN", "AFTER"}
	clauseWords   = slices.Concat(injectClauses, expectClauses, []string{"ON", "AND", "STALL", "JITTER"})
)

func parseScript(r *report) *script {
	p := newParser(r)
	s := &script{settings: New().Settings, given: map[string]*statement{}}
	count := 0
	for p.tok.kind != tokenEnd && !r.full() {
		if p.accept(".", ";") {
			continue
		}
		p.now = &statement{}
		p.mark(partWhole)
		p.statement(s)
		p.accept(".", ";")
		p.now.lastLine = p.prev.pos.Line
		p.recover()
		if p.now.setting == nil {
			count++
		}
		if count > maxStatements {
			r.add(p.now.pos(partWhole), "more statements than the limit of %d", maxStatements)
			return &script{settings: New().Settings}
		}
		if s.statements = append(s.statements, p.now); p.now.inject != nil {
			s.injects++
		}
	}
	if len(s.statements) == 0 {
		r.add(Pos{}, "the file holds no statement; try INJECT CRASH ON NODE 0 AFTER 1s")
	}
	s.comments = p.lexer.comments
	return s
}

func (p *parser) statement(s *script) {
	t := p.tok
	key := t.key
	if t.kind == tokenWord && !p.at(statementWords...) {
		if p.ahead.key == "=" || findSetting(key) != nil {
			p.setting(s)
			return
		}
		if key = nearest(key, statementWords); key != "" {
			p.bad(t.pos, "unknown statement %s", quoted(t.text)).Suggestion = key
		}
	}
	switch key {
	case "INJECT":
		p.advance()
		p.inject()
		if p.now.marks[partAfter].Line == 0 && p.now.inject.When == nil {
			p.bad(p.prev.end, "INJECT needs a time, such as AFTER 1s, or an event, such as WHEN ELECTION")
		}
	case "EXPECT":
		p.advance()
		p.expect()
	case "GUARD":
		p.advance()
		p.guard()
	case "DEFINE":
		p.advance()
		p.define(s)
	default:
		if p.at(faultWords...) {
			p.fail(t.pos, "a fault needs INJECT before it")
		}
		p.expected("INJECT, EXPECT or a setting", settingNames()...)
		p.advance()
		// It may have been an INJECT, so the expectations below are not held
		// against the one above.
		p.now.inject = &Inject{}
	}
}

// inject reads what follows the word INJECT.
func (p *parser) inject() {
	f, options := p.fault()
	in := &Inject{Pos: p.now.pos(partWhole), Fault: f}
	p.now.inject, p.now.faultRead = in, !p.now.broken
	p.clauses(slices.Concat(injectClauses, []string{"WHEN", "UNTIL"}, slices.Sorted(maps.Keys(options))), func(key string) {
		switch key {
		case "AFTER":
			p.mark(partAfter)
			in.After = p.time()
		case "WHEN":
			in.When = p.trigger(partWhen)
		case "UNTIL":
			in.Until = p.trigger(partUntil)
		case "FOR":
			p.mark(partFor)
			in.For = p.positiveTime(key)
		case "EVERY":
			p.mark(partEvery)
			in.Every = p.positiveTime(key)
		case "TIMES":
			p.mark(partTimes)
			in.Times = p.integer(key, 1, maxFirings)
		default:
			p.arg(&in.Fault, options[key])
		}
	})
}

// expect reads what follows the word EXPECT.
func (p *parser) expect() {
	x := &Expect{Pos: p.now.pos(partWhole), Of: Any, No: p.accept("NO")}
	p.now.expect = x
	p.mark(partValue)
	x.Kind = p.eventKind()
	// PROGRAM is no reserved word: a system may have a kind or a program of that name.
	p.clauses(append(slices.Clip(expectClauses), "PROGRAM"), func(key string) {
		switch key {
		case "PROGRAM":
			p.mark(partMember)
			x.Program = p.name("a program's name", "-")
		case "OF":
			if p.accept("TASK") {
				p.mark(partNode)
				x.Task = p.name("a task's name", "-")
			} else {
				p.subject(x)
			}
		case "BY":
			p.observers(x)
		case "AFTER":
			p.now.marks[partAfter] = p.prev.pos
			if x.AfterHeal = p.accept("HEAL"); !x.AfterHeal {
				p.expected("HEAL (a window is WITHIN or BETWEEN)", "HEAL")
			}
		default:
			p.window(key, x)
		}
	})
}

func (p *parser) eventKind() string {
	if !p.atKind(tokenWord) || p.ahead.key == "=" || p.at(reservedWords...) {
		p.expected("a kind of event")
		return ""
	}
	kind := strings.ToLower(p.advance().text)
	if joined := kind + "_" + strings.ToLower(p.tok.text); !p.tok.first && (slices.Contains(agentKinds, joined) || slices.Contains(backboneKinds, joined)) {
		p.fail(p.prev.pos, "a kind of event is one word").Suggestion = strings.ToUpper(joined)
		return ""
	}
	return kind
}

func (p *parser) subject(x *Expect) {
	p.accept("NODE", "COMPONENT")
	p.mark(partNode)
	if p.accept("ANY") {
		return
	}
	set := p.set()
	if node, ok := set.single(); ok && node >= 0 {
		x.Of = node
	} else if set == SetTarget {
		x.Of = TheTarget
	} else {
		x.OfSet = set
	}
}

func (p *parser) observers(x *Expect) {
	p.mark(partBy)
	if p.accept("ANY") {
		return
	}
	set := p.set()
	if x.By, x.ByAll = nodeset.List(string(set)), set == SetAll; x.By == nil && !x.ByAll {
		x.BySet = set
	}
}

func (p *parser) window(key string, x *Expect) {
	if p.now.marks[partWindow].Line != 0 {
		p.bad(p.prev.pos, "an expectation takes WITHIN or BETWEEN, not both")
	}
	p.mark(partWindow)
	if key == "BETWEEN" {
		x.From = p.time()
		p.need("AND")
	}
	x.To = p.positiveTime("the end of a window")
}
