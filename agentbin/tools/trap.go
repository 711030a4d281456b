package tools

import (
	"context"
	"errors"
	"os/exec"
	"time"
)

// trapPatience is how long each of a trap handler's reports may take.
const trapPatience = 10 * time.Second

// Trap runs a command as the client's task, and reports its start and then its
// exit or fatal signal. How the command ended is in cmd.ProcessState, and is no
// error. A task that the agent has started is trapped already.
func (c Client) Trap(ctx context.Context, cmd *exec.Cmd) error {
	report := func(kind, detail string) error {
		ctx, cancel := context.WithTimeout(ctx, trapPatience)
		defer cancel()
		if kind == "exit" {
			_ = c.Disarm(ctx) // Whatever is in its way is in the report's too.
		}
		return c.Report(ctx, kind, detail)
	}
	if err := cmd.Start(); err != nil {
		return errors.Join(err, report("exit", "it could not be started: "+err.Error()))
	}
	started := report("start", "")
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return err
	}
	return errors.Join(started, report("exit", cmd.ProcessState.String()))
}
