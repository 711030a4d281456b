package faultrc

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// places maps a path such as "programs[0].ready.log" to its node in the file.
// The node is nil if an error has been reported there.
type places map[string]*yaml.Node

// systemReader walks the YAML tree by hand, since decoding into structs would
// lose the positions and take only one spelling of each key.
type systemReader struct {
	*report
	places  places
	guessed bool
	// budget bounds the work, which aliases could multiply.
	budget int
}

// field is a value in the file with the path that leads to it.
type field struct {
	*yaml.Node
	path string
}

func (d *systemReader) errorf(f field, format string, args ...any) *Error {
	d.places[f.path] = nil
	if d.budget < 0 {
		return &Error{}
	}
	return d.add(nodePos(f.Node), format, args...)
}

// enter follows an alias and notes where the value stands.
func (d *systemReader) enter(n *yaml.Node, path string) field {
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	d.places[path] = n
	d.spend(n, len(n.Value)+len(n.Content)+1)
	return field{n, path}
}

func (d *systemReader) spend(n *yaml.Node, cost int) {
	if d.budget >= 0 && d.budget < cost {
		d.add(nodePos(n), "with its aliases written out, the file is larger than the limit of %d MiB", maxFileSize>>20)
	}
	d.budget -= cost
}

// entries calls visit for each key of a mapping. With a list of keys, it takes
// only those, in any letter case. Keys merged in with << yield to the others.
func (d *systemReader) entries(f field, keys []string, visit func(key string, value field)) {
	seen := map[string]bool{}
	for queue := []field{f}; len(queue) > 0 && d.budget >= 0; queue = queue[1:] {
		m := queue[0]
		if m.Kind != yaml.MappingNode {
			if !isNull(m.Node) {
				d.errorf(field{m.Node, f.path}, "%s must hold keys and values, as in {key: value}", f.name())
			}
			continue
		}
		own := map[string]bool{}
		for pair := range slices.Chunk(m.Content, 2) {
			key := pair[0].Value
			if keys != nil {
				key = strings.ToLower(key)
			}
			path := strings.TrimPrefix(f.path+"."+key, ".")
			switch {
			case pair[0].Tag == "!!merge":
				d.spend(pair[0], 1000)
				queue = append(queue, d.oneOrMore(d.enter(pair[1], path))...)
			case pair[0].Kind != yaml.ScalarNode:
				d.errorf(field{pair[0], f.path}, "a key must be plain text; a value that starts with {{ needs quotes around it")
			case keys != nil && !slices.Contains(keys, key):
				d.unknownKey(field{pair[0], f.path}, keys)
			case own[key]:
				d.errorf(field{pair[0], path}, "the key %s is given twice", quoted(key))
			case !seen[key]:
				d.text(field{pair[0], path}, false)
				visit(key, d.enter(pair[1], path))
			}
			own[key], seen[key] = true, true
		}
	}
}

func (d *systemReader) unknownKey(key field, keys []string) {
	near := nearest(key.Value, keys)
	// What is missing is most likely this key, so it is not reported as well.
	d.errorf(field{key.Node, key.path + ".?"}, "unknown key %s; expected %s", quoted(key.Value), oneOf(keys)).Suggestion = near
}

// name returns the last key of the path.
func (f field) name() string {
	if f.path == "" {
		return "a system file"
	}
	return f.path[strings.LastIndexByte(f.path, '.')+1:]
}

func (d *systemReader) list(f field) []field {
	if f.Kind != yaml.SequenceNode && !isNull(f.Node) {
		d.errorf(f, `%s must be a list, with "- " before each item`, f.name())
		return nil
	}
	var items []field
	for i := 0; i < len(f.Content) && d.budget >= 0; i++ {
		items = append(items, d.enter(f.Content[i], fmt.Sprintf("%s[%d]", f.path, i)))
	}
	return items
}

func (d *systemReader) oneOrMore(f field) []field {
	if f.Kind == yaml.SequenceNode || isNull(f.Node) {
		return d.list(f)
	}
	return []field{f}
}

var (
	pastedQuote = regexp.MustCompile(`^[“”„‘’«]`)
	// pastedCode finds what a word processor made of a command's quotes and options.
	pastedCode = regexp.MustCompile(`[“”„‘]|(?:^|[\s=])’|(?:^|\s)-?[‐‑‒–—−]\S`)
)

// text returns a scalar as written. In a command, typographic quotes and dashes
// are refused unless YAML quotes show that they are meant.
func (d *systemReader) text(f field, command bool) string {
	inQuotes := f.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0
	switch {
	case f.Kind == yaml.MappingNode && f.Style&yaml.FlowStyle != 0:
		d.errorf(f, "%s must be text; a value that starts with { needs quotes around it", f.name())
	case f.Kind != yaml.ScalarNode:
		d.errorf(f, "%s must be text; a value that starts with [ or holds \": \" needs quotes around it", f.name())
	case f.Style&yaml.TaggedStyle != 0 && f.Tag != "!!str":
		d.errorf(f, "a value that starts with ! needs quotes around it")
	case d.guessed && utf8.RuneCountInString(f.Value) != len(f.Value):
		d.errorf(f, "the file is not UTF-8, so the letters in %s are uncertain; save it as UTF-8", quoted(f.Value))
	case f.Style == 0 && pastedQuote.MatchString(f.Value):
		d.errorf(f, `YAML does not know typographic quotes; write ' or "`)
	case command && !inQuotes && pastedCode.MatchString(f.Value):
		d.errorf(f, "the command holds a typographic quote or dash (%s); write a plain one, or put the value in YAML quotes if it is meant",
			strings.TrimSpace(pastedCode.FindString(f.Value)))
	default:
		return f.Value
	}
	return ""
}

// required returns a text whose absence would silently mean something else.
func (d *systemReader) required(f field) string {
	if f.Kind == yaml.ScalarNode && f.Value == "" {
		d.errorf(f, "%s is empty", f.name())
	}
	return d.text(f, false)
}

func (d *systemReader) system(root *yaml.Node, s *System) {
	d.entries(d.enter(root, ""), []string{"programs"}, func(_ string, programs field) {
		for _, item := range d.list(programs) {
			s.Programs = append(s.Programs, d.program(item))
		}
	})
}

func (d *systemReader) program(f field) Program {
	var p Program
	keys := []string{"name", "nodes", "run", "env", "files", "ready", "events", "emits", "oneshot"}
	d.entries(f, keys, func(key string, value field) {
		switch key {
		case "name":
			p.Name = d.text(value, false)
		case "nodes":
			p.Nodes = d.nodes(value)
		case "run":
			d.run(value, &p)
		case "env":
			p.Env = d.texts(value)
		case "files":
			p.Files = d.texts(value)
		case "ready":
			p.Ready = d.ready(value)
		case "events":
			for _, item := range d.list(value) {
				p.Events = append(p.Events, d.pattern(item))
			}
		case "emits":
			for _, item := range d.oneOrMore(value) {
				p.Emits = append(p.Emits, strings.ToLower(d.text(item, false)))
			}
		case "oneshot":
			p.Oneshot = d.boolean(value)
		}
	})
	return p
}

func (d *systemReader) run(f field, p *Program) {
	if f.Kind != yaml.SequenceNode {
		p.Shell = d.text(f, true)
		return
	}
	for _, item := range d.list(f) {
		p.Args = append(p.Args, d.text(item, true))
	}
}

func (d *systemReader) texts(f field) map[string]string {
	texts := map[string]string{}
	d.entries(f, nil, func(key string, value field) { texts[key] = d.text(value, false) })
	if len(texts) == 0 {
		return nil
	}
	return texts
}

func (d *systemReader) boolean(f field) bool {
	word := strings.ToLower(f.Value)
	yes := slices.Contains([]string{"true", "yes", "on"}, word)
	if !yes && !slices.Contains([]string{"false", "no", "off"}, word) {
		d.errorf(f, "%s must be true or false", f.name())
	}
	return yes
}

// phrase reads a value with the grammar of the .faultrc language.
func (d *systemReader) phrase(f field, read func(*parser)) {
	text := d.required(f)
	if text == "" {
		return
	}
	p := newParser(&report{text: text})
	if read(p); p.tok.kind != tokenEnd {
		p.expected("nothing more")
	}
	if p.report.count > 0 {
		d.errorf(f, "%s", p.list[0].Message)
	}
}

func (d *systemReader) nodes(f field) []int {
	if strings.EqualFold(f.Value, "all") {
		return nil
	}
	items := d.oneOrMore(f)
	if len(items) == 0 {
		d.errorf(f, "nodes is empty; leave it out to run the program on every node")
	}
	var nodes []int
	before := d.count
	for _, item := range items {
		if len(nodes) <= maxNodes { // past that, one is listed twice
			d.phrase(item, func(p *parser) { nodes = append(nodes, p.nodeList()...) })
		}
	}
	if d.count > before {
		d.places[f.path] = nil
	}
	return nodes
}

func (d *systemReader) ready(f field) Ready {
	var r Ready
	d.entries(f, []string{"log", "tcp", "event", "timeout"}, func(key string, value field) {
		switch key {
		case "log":
			r.Log = d.required(value)
		case "event":
			r.Event = strings.ToLower(d.required(value))
		case "tcp":
			d.phrase(value, func(p *parser) { r.TCP = p.count("the port", 1, 65535) })
		case "timeout":
			r.Timeout = d.timeout(value)
		}
	})
	return r
}

func (d *systemReader) timeout(f field) (timeout time.Duration) {
	if _, err := strconv.ParseFloat(f.Value, 64); err == nil {
		d.errorf(f, "the timeout needs a unit, as in 30s")
		return 0
	}
	d.phrase(f, func(p *parser) { timeout = p.positiveTime("the timeout") })
	return timeout
}

func (d *systemReader) pattern(f field) Pattern {
	var p Pattern
	d.entries(f, []string{"kind", "match"}, func(key string, value field) {
		if key == "kind" {
			p.Kind = strings.ToLower(d.text(value, false))
		} else {
			p.Match = d.text(value, false)
		}
	})
	return p
}
