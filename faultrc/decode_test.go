package faultrc

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/width"
)

func encoded(e encoding.Encoding) func(string) string {
	return func(text string) string {
		out, err := e.NewEncoder().String(text)
		if err != nil {
			panic(err)
		}
		return out
	}
}

func replaced(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

// savings change nothing in either kind of file.
var savings = map[string]func(string) string{
	"UTF-8 with a mark":    encoded(unicode.UTF8BOM),
	"UTF-16LE":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16BE":             encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	"UTF-16LE, no mark":    encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
	"UTF-16BE, no mark":    encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
	"UTF-32LE":             encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	"UTF-32BE":             encoded(utf32.UTF32(utf32.BigEndian, utf32.UseBOM)),
	"Windows-1252":         encoded(charmap.Windows1252),
	"CRLF":                 replaced("\n", "\r\n"),
	"CR":                   replaced("\n", "\r"),
	"non-breaking spaces":  replaced(" ", "\u00a0"),
	"the same, as 1252":    func(s string) string { return encoded(charmap.Windows1252)(replaced(" ", "\u00a0")(s)) },
	"no final newline":     strings.TrimSpace,
	"a final Ctrl-Z":       func(s string) string { return s + "\x1a" },
	"blank lines in front": func(s string) string { return "\n \n" + s },
}

var pastings = map[string]func(string) string{
	"tabs":             replaced(" ", "\t"),
	"lower case":       strings.ToLower,
	"curly quotes":     replaced(` "`, " “", `"`, "”", "'", "’"),
	"German quotes":    replaced(` "`, " „", `"`, "“"),
	"en dashes":        replaced("-", "–"),
	"arrows":           replaced("->", "→", "-", "‑"),
	"Word's arrow":     replaced("->", "\uf0e0"),
	"zero-width marks": replaced(" ", " \u200b", "\n", "\n\ufeff"),
	"full-width": func(s string) string {
		return replaced("ｓｔｏｒｅ．ｙａｍｌ", "store.yaml")(width.Widen.String(s))
	},
}

func TestExperimentsAsPeopleSaveThem(t *testing.T) {
	for _, changes := range []map[string]func(string) string{savings, pastings} {
		for name, change := range changes {
			t.Run(name, func(t *testing.T) {
				for _, clean := range []string{sample(t, "agent.faultrc"), sample(t, "store.faultrc")} {
					equal(t, meaning(mustParse(t, "testdata/x", change(clean))), meaning(mustParse(t, "testdata/x", clean)))
				}
			})
		}
	}
}

func TestSystemsAsPeopleSaveThem(t *testing.T) {
	clean := sample(t, "store.yaml")
	for name, change := range savings {
		t.Run(name, func(t *testing.T) { equal(t, mustParseSystem(t, change(clean)), mustParseSystem(t, clean)) })
	}
}

func TestLineNumbersSurviveSaving(t *testing.T) {
	for _, name := range []string{"CRLF", "CR", "UTF-16LE", "Windows-1252"} {
		mistake{"# é\n\nNODES\u00a0= ‸0\n", "NODES must be"}.check(t, func(text string) error {
			_, err := Parse("", []byte(savings[name](text)))
			return err
		})
	}
}

func TestCodePagesAreNotGuessedWhereItMatters(t *testing.T) {
	out, err := Format("", []byte("NODES = 3 # \x93cr\xe9\xe9\x94 and été"))
	equal(t, err, nil)
	equal(t, string(out), "NODES = 3  # “créé” and été\n")
	mistake{"NODES = 3 ‸# ノードの数", "would be garbled"}.check(t, func(text string) error {
		_, err := Format("", []byte(encoded(japanese.ShiftJIS)(text)))
		return err
	})
	mistake{"programs: [{name: a, run: ‸echo é}]", "save it as UTF-8"}.check(t, func(text string) error {
		_, errs := parseSystem("", []byte(savings["Windows-1252"](text)), 0)
		return errs.orNil()
	})
}

func TestDocumentsAreNotText(t *testing.T) {
	checkMistakes(t, []mistake{{"PK\x03\x04\x14\x00\x00", "not a plain text file"}, {`{\rtf1\ansi NODES = 3}`, "not a plain text file"}})
}
