//go:build !linux

package agentbin

import (
	"context"
	"errors"
	"runtime"
)

// Serve fails: the agent runs only on Linux.
func Serve(context.Context, Config) error {
	return errors.New("the agent needs Linux, and this is " + runtime.GOOS)
}
