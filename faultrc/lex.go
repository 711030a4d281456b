package faultrc

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenWord
	tokenNumber
	tokenString
	tokenOpenString // a string whose line ended first
	tokenSymbol
)

type token struct {
	kind tokenKind
	// text is as written, less the quotes of a string.
	text string
	// key is what the grammar compares: a word in upper case, or a symbol in ASCII.
	key      string
	pos, end Pos
	// glued says that no space comes before the token; first, no other token on its line.
	glued, first bool
}

type comment struct {
	pos  Pos
	text string
}

// lexer never fails: what it does not know becomes a symbol, so the parser
// reports it only where it is the first thing wrong with a statement.
type lexer struct {
	rest     string
	pos      Pos
	last     token
	comments []comment
}

const endOfText = -1

// plain undoes what word processors and input methods do to ASCII.
func plain(r rune) rune {
	switch {
	case r < utf8.RuneSelf:
		return r
	case r >= '！' && r <= '～':
		return r - '！' + '!'
	case r == '−' || unicode.Is(unicode.Pd, r):
		return '-'
	case strings.ContainsRune("“”„‟«»″", r):
		return '"'
	case strings.ContainsRune("‘’‚‛′´", r):
		return '\''
	case unicode.IsSpace(r) || unicode.Is(unicode.Cf, r):
		return ' '
	}
	return r
}

// arrows maps each spelling to its symbol, longest first. U+F0E0 is what Word makes of "-->".
var arrows = []struct{ written, key string }{
	{"<->", "<->"}, {"-->", "->"}, {"->", "->"}, {"<-", "<-"},
	{"→", "->"}, {"⟶", "->"}, {"➔", "->"}, {"➝", "->"}, {"⇒", "->"}, {"\uf0e0", "->"},
	{"↔", "<->"}, {"⟷", "<->"}, {"⇔", "<->"}, {"←", "<-"},
}

// peek returns the plain form of the character n places ahead.
func (l *lexer) peek(n int) rune {
	for _, r := range l.rest {
		if n == 0 {
			return plain(r)
		}
		n--
	}
	return endOfText
}

func (l *lexer) take() rune {
	r, size := utf8.DecodeRuneInString(l.rest)
	l.rest = l.rest[size:]
	l.pos.Col++
	if r == '\n' {
		l.pos = Pos{Line: l.pos.Line + 1, Col: 1}
	}
	return r
}

func (l *lexer) takeWhile(more func(rune) bool) string {
	start := l.rest
	for l.rest != "" && more(l.peek(0)) {
		l.take()
	}
	return start[:len(start)-len(l.rest)]
}

func (l *lexer) skipBlanks() {
	for l.takeWhile(unicode.IsSpace); l.peek(0) == '#'; l.takeWhile(unicode.IsSpace) {
		pos := l.pos
		l.take()
		text := l.takeWhile(func(r rune) bool { return r != '\n' })
		l.comments = append(l.comments, comment{pos, "#" + strings.TrimRightFunc(text, unicode.IsSpace)})
	}
}

func (l *lexer) next() token {
	l.skipBlanks()
	t := token{pos: l.pos, glued: l.pos == l.last.end, first: l.pos.Line != l.last.end.Line}
	switch r := l.peek(0); {
	case r == endOfText:
	case isDigit(r), r == '.' && !t.glued && isDigit(l.peek(1)):
		t.kind, t.text = tokenNumber, l.number()
	case unicode.IsLetter(r) || r == '_':
		t.kind, t.text = tokenWord, l.word(t.glued && l.last.kind == tokenNumber)
		t.key = strings.ToUpper(t.text)
	case r == '"' || r == '\'':
		t.kind, t.text = l.quotedText()
	default:
		start := l.rest
		t.kind, t.key = tokenSymbol, l.symbol()
		t.text = start[:len(start)-len(l.rest)]
	}
	t.end = l.pos
	l.last = t
	return t
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

// number takes every inner point, so that 5.000.000 is refused whole.
func (l *lexer) number() string {
	return strings.Map(plain, l.takeWhile(func(r rune) bool {
		return isDigit(r) || (r == '.' || r == '_') && isDigit(l.peek(1))
	}))
}

// word stops a unit at the first digit, for the sake of 1m30s.
func (l *lexer) word(unit bool) string {
	return strings.Map(plain, l.takeWhile(func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsMark(r) || r == '_' ||
			!unit && (isDigit(r) || r == '\'' && unicode.IsLetter(l.peek(1)))
	}))
}

// quotedText knows no backslash escapes, which would spoil Windows paths. A
// doubled quote stands for itself. Only a typographic quote is closed by one.
func (l *lexer) quotedText() (tokenKind, string) {
	open := l.take()
	var b strings.Builder
	for l.rest != "" && l.peek(0) != '\n' {
		r := l.take()
		switch {
		case r == open && strings.HasPrefix(l.rest, string(open)):
			l.take()
		case r == open, open != plain(open) && plain(r) == plain(open):
			return tokenString, b.String()
		}
		b.WriteRune(r)
	}
	return tokenOpenString, b.String()
}

func (l *lexer) symbol() string {
	ahead := string([]rune{l.peek(0), l.peek(1), l.peek(2)})
	for _, a := range arrows {
		if strings.HasPrefix(ahead, a.written) {
			for range utf8.RuneCountInString(a.written) {
				l.take()
			}
			return a.key
		}
	}
	return string(plain(l.take()))
}
