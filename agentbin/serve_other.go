//go:build !linux

package agentbin

import (
	"context"
	"errors"
)

// Serve fails: the agent runs only on Linux.
func Serve(context.Context, Config) error { return errors.New("the agent runs only on Linux") }
