package main

import (
	"os"

	"github.com/chaos/chaos/internal/run"
	"github.com/chaos/chaos/results"
)

// annotate marks a run's failures at their lines, under GitHub Actions. The
// runner reads both streams, so with --json they go to stderr.
func (c *console) annotate(r *results.Result, toStderr bool) {
	if os.Getenv("GITHUB_ACTIONS") != "true" {
		return
	}
	emit := c.printf
	if toStderr {
		emit = c.notef
	}
	for _, line := range run.Annotations(r, os.Getenv("GITHUB_WORKSPACE")) {
		emit("%s", line)
	}
}
