package faultrc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Error is one mistake in an experiment or a system file.
type Error struct {
	File string
	// Pos is zero if the mistake has no place in a file. Columns count characters.
	Pos     Pos
	Message string
	// Suggestion is the word that was probably meant, if one is near.
	Suggestion string
	// Source is the line that Pos points into.
	Source string
	// Err is the cause if a file could not be read.
	Err error
}

// Error returns "FILE:LINE:COL: message", then the line and a caret.
func (e *Error) Error() string {
	var place []string
	if e.File != "" {
		place = append(place, e.File)
	}
	if e.Pos.Line > 0 {
		place = append(place, fmt.Sprintf("%d:%d", e.Pos.Line, e.Pos.Col))
	}
	text := e.Message
	if len(place) > 0 {
		text = strings.Join(place, ":") + ": " + text
	}
	if e.Suggestion != "" {
		text += "; did you mean " + e.Suggestion + "?"
	}
	if e.Source != "" {
		text += "\n" + excerpt(e.Source, e.Pos.Col)
	}
	return text
}

// Unwrap returns Err.
func (e *Error) Unwrap() error { return e.Err }

// Errors holds every mistake that was found, in the order of the text. All
// errors that this package returns have this type.
type Errors []*Error

// Error returns the text of each error, one below the other.
func (list Errors) Error() string {
	texts := make([]string, len(list))
	for i, e := range list {
		texts[i] = e.Error()
	}
	return strings.Join(texts, "\n")
}

// Unwrap lets errors.Is and errors.As look at each error.
func (list Errors) Unwrap() []error {
	errs := make([]error, len(list))
	for i, e := range list {
		errs[i] = e
	}
	return errs
}

func (list Errors) orNil() error {
	if len(list) == 0 {
		return nil
	}
	return list
}

// excerpt shows the part of a line around a column, with a caret below it.
func excerpt(line string, col int) string {
	const reach = 100
	runes := []rune(line)
	at := min(max(col-1, 0), len(runes))
	from, to := max(at-reach, 0), min(at+reach, len(runes))
	var text, pad strings.Builder
	for i, r := range runes[from:to] {
		if r != '\t' && !unicode.IsGraphic(r) {
			r = unicode.ReplacementChar // a control character could drive the terminal
		}
		text.WriteRune(r)
		if from+i < at {
			pad.WriteString(blankFor(r))
		}
	}
	return "    " + text.String() + "\n    " + pad.String() + "^"
}

// blankFor returns white space as wide as r is on a terminal.
func blankFor(r rune) string {
	switch kind := width.LookupRune(r).Kind(); {
	case r == '\t':
		return "\t"
	case unicode.Is(unicode.Mn, r):
		return ""
	case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
		return "  "
	}
	return " "
}

// report collects the errors of one file.
type report struct {
	file string
	text string // empty for a value built in Go
	list Errors
	// count includes the errors past maxErrors, which are not kept.
	count int
}

// draft is an error that has been recorded. Its finder may still add to it.
type draft Error

func (r *report) add(pos Pos, format string, args ...any) *draft {
	e := &Error{File: r.file, Pos: pos, Message: fmt.Sprintf(format, args...)}
	if r.count++; r.count <= maxErrors {
		r.list = append(r.list, e)
	}
	return (*draft)(e)
}

func (r *report) full() bool { return r.count > maxErrors }

// errors sorts what was found and attaches the lines.
func (r *report) errors() Errors {
	slices.SortStableFunc(r.list, func(a, b *Error) int {
		return cmp.Or(cmp.Compare(a.Pos.Line, b.Pos.Line), cmp.Compare(a.Pos.Col, b.Pos.Col))
	})
	number, rest := 1, r.text
	for _, e := range r.list {
		for ; number < e.Pos.Line; number++ {
			_, rest, _ = strings.Cut(rest, "\n")
		}
		if e.Pos.Line > 0 {
			e.Source, _, _ = strings.Cut(rest, "\n")
		}
	}
	if r.full() {
		return append(r.list, &Error{File: r.file, Message: fmt.Sprintf("too many errors; %d are shown", maxErrors)})
	}
	return r.list
}

// quoted shows a user's text in a message, shortened if it is long.
func quoted(s string) string {
	const most = 60
	if runes := []rune(s); len(runes) > most {
		s = string(runes[:most]) + "..."
	}
	return fmt.Sprintf("%q", s)
}

// oneOf joins words as "A, B or C".
func oneOf(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// nearest returns the candidate that word is most likely a slip for, or "".
func nearest(word string, candidates []string) string {
	best, least := "", min(max(len(word)/3, 1), 3)+1
	for _, c := range candidates {
		if gap := len(c) - len(word); gap > least || -gap > least {
			continue
		}
		w, lower := strings.ToLower(word), strings.ToLower(c)
		d := distance(w, lower)
		cutShort := d == least && best != "" && strings.HasPrefix(lower, w) // wins a tie
		if d < least && d < len(word) || cutShort {
			best, least = c, d
		}
	}
	return best
}

// distance counts the insertions, deletions, changes and swaps that turn a into b.
func distance(a, b string) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range len(b) {
			change := old[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
