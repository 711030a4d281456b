package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"
)

// console sends results to stdout and progress to stderr. It is safe for concurrent use.
type console struct {
	stdout, stderr *os.File
	// colour applies to stdout, and live to stderr.
	colour, live bool

	mu      sync.Mutex
	showing string
	warned  sync.Map
	// failure is the first error in writing to stdout.
	failure error
}

func newConsole(stdout, stderr *os.File) *console {
	terminal := func(f *os.File) bool { return term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" }
	return &console{stdout: stdout, stderr: stderr, colour: terminal(stdout) && os.Getenv("NO_COLOR") == "", live: terminal(stderr)}
}

// Write writes to stdout. It keeps an error for the end, so that work goes on.
func (c *console) Write(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failure == nil {
		c.aroundStatus(func() { _, c.failure = c.stdout.Write(data) })
	}
	return len(data), nil
}

// printf writes a line of results.
func (c *console) printf(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

// notef writes a line to stderr.
func (c *console) notef(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.aroundStatus(func() { fmt.Fprintf(c.stderr, format+"\n", args...) })
}

// warn shows a warning about a file, once however many runs give it.
func (c *console) warn(file, warning string) {
	if _, shown := c.warned.LoadOrStore([2]string{file, warning}, true); !shown {
		c.notef("%s: warning: %s", cmp.Or(file, "chaos"), warning)
	}
}

// status shows a line that the next one replaces, on a terminal only.
func (c *console) status(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.live {
		if width, _, err := term.GetSize(int(c.stderr.Fd())); err == nil && width > 0 && len(text) >= width {
			text = strings.ToValidUTF8(text[:width-1], "")
		}
		c.aroundStatus(func() { c.showing = text })
	}
}

func (c *console) aroundStatus(write func()) {
	if c.showing != "" {
		fmt.Fprint(c.stderr, "\r\x1b[K")
	}
	write()
	if c.showing != "" {
		fmt.Fprint(c.stderr, c.showing)
	}
}

type colour string

const (
	plain  colour = ""
	bold   colour = "1"
	faint  colour = "2"
	red    colour = "1;31"
	green  colour = "32"
	yellow colour = "33"
	cyan   colour = "36"
)

func (c *console) paint(with colour, text string) string {
	if !c.colour || with == plain {
		return text
	}
	return "\x1b[" + string(with) + "m" + text + "\x1b[0m"
}

// indent indents every line but the first.
func indent(text string, by int) string {
	return strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", by))
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
