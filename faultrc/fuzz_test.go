package faultrc

import (
	"strings"
	"testing"
)

func FuzzParse(f *testing.F) {
	for line := range strings.Lines(sample(f, "agent.faultrc")) {
		f.Add("NODES = 8 " + line)
	}
	f.Add("define 1=manager;define 2-3=backup # é\r\ninject slow down # a\n component 1 after 5000000 ticks.")
	f.Add("SYSTEM = “a\"b” INJECT CRASH COMPONENT 1 PROGRAM a-b.c AFTER 1m3s EXPECT NO X")
	f.Fuzz(func(t *testing.T, text string) {
		once, formatErr := Format("", []byte(text))
		if formatErr == nil {
			twice, err := Format("", once)
			equal(t, err, nil)
			equal(t, string(twice), string(once))
		}
		src, _ := decode("", []byte(text))
		if parseScript(&report{text: src.text}).given["SYSTEM"] != nil {
			return // a made-up path must not be opened
		}
		e, err := Parse("", []byte(text))
		if err != nil {
			if _, again := Parse("", once); err.Error() == "" || again == nil {
				t.Fatalf("refused with %q, but accepted once formatted:\n%s", err, once)
			}
			return
		}
		equal(t, e.Validate(), nil)
		equal(t, meaning(mustParse(t, "", e.String())), meaning(e))
		if formatErr == nil {
			equal(t, meaning(mustParse(t, "", string(once))), meaning(e))
		}
	})
}

func FuzzParseFault(f *testing.F) {
	for _, text := range []string{"crash component 1 program a-b for 1s", "DELAY 5ms JITTER 1ms LINK LEADER→2", "partition 0-3|7", "signal rtmin+1 component 0"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if in, err := ParseFault(text); err == nil {
			again, err := ParseFault(in.String())
			equal(t, err, nil)
			equal(t, again, in)
		}
	})
}

func FuzzSystem(f *testing.F) {
	f.Add(sample(f, "store.yaml"))
	f.Add("programs: [&a {name: a, run: [x], ready: {tcp: 1}}, {<<: *a, name: b}]")
	f.Fuzz(func(t *testing.T, text string) {
		s, errs := parseSystem("testdata/x.yaml", []byte(text), 0)
		if errs == nil {
			equal(t, mustParseSystem(t, string(s.YAML())), s)
		} else if errs.Error() == "" {
			t.Fatal("refused without a message")
		}
	})
}
