package run

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/chaos/chaos/results"
)

// Annotations returns the GitHub Actions commands that mark a run's failures
// in its file, whose path they give relative to the workspace.
func Annotations(r *results.Result, workspace string) []string {
	file := r.File
	if abs, err := filepath.Abs(file); err == nil && workspace != "" {
		if rel, err := filepath.Rel(workspace, abs); err == nil && filepath.IsLocal(rel) {
			file = rel
		}
	}
	// Escaped, a program's text cannot end the command or begin another.
	message := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	property := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", ":", "%3A", ",", "%2C")
	var lines []string
	add := func(line int, title, text string) {
		lines = append(lines, fmt.Sprintf("::error file=%s,line=%d,title=%s::%s",
			property.Replace(filepath.ToSlash(file)), max(line, 1), property.Replace(title), message.Replace(text)))
	}
	for _, c := range r.Failures() {
		add(c.Line, c.Text, c.Reason)
	}
	if r.Error != "" {
		add(1, "the experiment was not carried out", r.Error)
	}
	return lines
}
