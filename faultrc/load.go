package faultrc

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
)

// Load reads an experiment and the system file that it names, and validates
// both. Its error is of type [Errors].
func Load(path string) (*Experiment, error) {
	src, err := readFile(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	return Parse(path, src)
}

// Parse is [Load] for a file that is in memory. The name appears in messages,
// and SYSTEM is relative to its folder.
func Parse(name string, src []byte) (*Experiment, error) {
	text, errs := decode(name, src)
	if errs != nil {
		return nil, errs
	}
	r := &report{file: name, text: text.text}
	s := parseScript(r)
	e := &Experiment{File: name, Settings: s.settings}
	c := &checker{report: r, exp: e, given: s.given}
	if c.unsure("NODES") {
		e.Nodes = maxNodes
	}
	systemErrs := append(c.loadSystem(), c.loadRecovery()...)
	for _, st := range s.statements {
		if st.inject != nil && e.System != nil {
			e.System.respell(&st.inject.Fault.Target.Program)
			e.System.respell(&cmp.Or(st.inject.When, &Trigger{}).Program)
			e.System.respell(&cmp.Or(st.inject.Until, &Trigger{}).Program)
		} else if st.expect != nil && e.System != nil {
			e.System.respell(&st.expect.Program)
		}
	}
	c.checkAll(s.statements)
	if errs := append(r.errors(), systemErrs...); len(errs) > 0 {
		return nil, errs
	}
	e.Injects = slices.Grow(e.Injects, s.injects)
	for _, st := range s.statements {
		e.add(st)
	}
	return e, nil
}

// ParseFault reads a statement typed at a live cluster:
// [INJECT] fault target [FOR time]. The other clauses of INJECT are optional.
// It checks what holds for any cluster; [Experiment.ValidateFault] does the rest.
func ParseFault(text string) (Inject, error) {
	src, errs := decode("", []byte(text))
	if errs != nil {
		return Inject{}, errs
	}
	r := &report{text: src.text}
	p := newParser(r)
	if p.tok.kind == tokenEnd {
		return Inject{}, Errors{{Message: "expected a fault, such as CRASH ON NODE 1 FOR 2s"}}
	}
	p.mark(partWhole)
	p.accept("INJECT")
	p.inject()
	p.accept(".", ";")
	if p.tok.kind != tokenEnd {
		p.fail(p.tok.pos, "expected one fault and nothing after it, found %s", quoted(p.tok.text))
	}
	c := &checker{report: r, exp: &Experiment{Settings: Settings{Nodes: maxNodes}}, anySystem: true, byHand: true}
	c.checkStatements([]*statement{p.now})
	if r.count > 0 {
		return Inject{}, r.errors()
	}
	var e Experiment
	e.add(p.now)
	e.Injects[0].Pos = Pos{} // it is in no file
	return e.Injects[0], nil
}

// add appends a statement that has been checked.
func (e *Experiment) add(st *statement) {
	switch {
	case st.guard != nil:
		e.Guards = append(e.Guards, *st.guard)
	case st.inject != nil:
		if t := &st.inject.Fault.Target; t.Task == "D" && t.Scope != ScopeTask {
			t.Task = ""
		}
		e.Injects = append(e.Injects, *st.inject)
	case st.expect != nil && len(e.Injects) == 0:
		e.Expects = append(e.Expects, *st.expect)
	case st.expect != nil:
		last := &e.Injects[len(e.Injects)-1]
		last.Expects = append(last.Expects, *st.expect)
	}
}

// loadSystem reads the file that SYSTEM names, and returns that file's errors.
func (c *checker) loadSystem() Errors {
	st := c.given["SYSTEM"]
	if st == nil {
		return nil
	}
	c.anySystem = true
	if st.broken {
		return nil
	}
	path := c.beside(c.exp.SystemPath)
	src, err := readFile(path)
	if err != nil {
		e := c.add(st.pos(partValue), "cannot read the system file %q: %v", path, err)
		e.Err = err
		if strings.Contains(c.exp.SystemPath, `\`) {
			e.Suggestion = formatText(strings.ReplaceAll(c.exp.SystemPath, `\`, "/"))
		}
		return nil
	}
	nodes := c.exp.Nodes
	if c.unsure("NODES") {
		nodes = 0
	}
	system, errs := parseSystem(path, src, nodes)
	c.exp.System, c.anySystem = system, system == nil
	return errs
}

// beside resolves a path that is relative to the experiment's file.
func (c *checker) beside(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	// Not Join: it would resolve ".." in the text, where the kernel follows links.
	dir, _ := filepath.Split(c.exp.File)
	return dir + path
}

// respell gives a program's name the letter case that it has in the system.
func (s *System) respell(name *string) {
	for _, p := range s.Programs {
		if strings.EqualFold(p.Name, *name) {
			*name = p.Name
		}
	}
}
