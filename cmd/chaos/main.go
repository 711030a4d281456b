// Command chaos injects faults into a distributed system and checks who
// noticed, what they concluded and how long it took.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/chaos/chaos/internal/run"
	"github.com/chaos/chaos/internal/toolcmd"
	"github.com/chaos/chaos/results"
)

// The exit codes. A signal gives 128 plus its number.
const (
	exitPass   = 0
	exitFail   = 1
	exitInput  = 2
	exitCannot = 3
)

// exitCode ends a command that has said all there is to say.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }

// normalEnd ends a command that a signal does not interrupt but is meant to end.
type normalEnd struct{ outcome error }

func (n normalEnd) Error() string { return fmt.Sprint(n.outcome) }

// verdictCode returns the error that gives the exit code for some runs.
func verdictCode(runs ...*results.Result) error {
	code := exitPass
	for _, r := range runs {
		switch r.Verdict {
		case results.VerdictPass:
		case results.VerdictFail:
			code = max(code, exitFail)
		default:
			code = exitCannot
		}
	}
	if code == exitPass {
		return nil
	}
	return exitCode(code)
}

// interruption is the cause of a context that a signal ended.
type interruption struct{ signal syscall.Signal }

func (i interruption) Error() string { return "got the signal '" + i.signal.String() + "'" }

func main() { os.Exit(execute(os.Args[1:])) }

func execute(args []string) int {
	if len(args) > 0 && args[0] == "tool" {
		return toolcmd.Main(args[1:])
	}
	ctx := interruptible()
	out := newConsole(os.Stdout, os.Stderr)
	root := newRoot(out)
	root.SetArgs(args)
	// Until a command's own code runs, an error is one of usage.
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := cmd.ValidateFlagGroups()
		parsed = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	out.status("")

	end, signalIsNormal := errors.AsType[normalEnd](err)
	if signalIsNormal {
		err = end.outcome
	}
	var code exitCode
	switch {
	case err == nil, errors.As(err, &code):
	case !parsed:
		out.notef("chaos: %v\nRun '%s --help' for usage.", err, cmd.CommandPath())
		code = exitInput
	case errors.As(err, new(run.InputError)):
		out.notef("%v", err)
		code = exitInput
	default:
		out.notef("chaos: %v", err)
		code = exitCannot
	}
	if out.failure != nil {
		out.notef("chaos: cannot write the results: %v", out.failure)
		if code == exitPass {
			code = exitCannot
		}
	}
	if stopped, ok := errors.AsType[interruption](context.Cause(ctx)); ok && !signalIsNormal {
		return 128 + int(stopped.signal)
	}
	return int(code)
}

// interruptible returns a context that the first Ctrl-C ends. The second ends
// the process, and the kernel then ends the clusters.
func interruptible() context.Context {
	// A closed stdout becomes a write error, so that a run still completes its directory.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		first := (<-signals).(syscall.Signal)
		cancel(interruption{first})
		<-signals
		fmt.Fprintln(os.Stderr, "chaos: interrupted again, so leaving at once; the events so far are kept")
		os.Exit(128 + int(first))
	}()
	return ctx
}

func newRoot(out *console) *cobra.Command {
	root := &cobra.Command{
		Use:   "chaos",
		Short: "Inject faults into a distributed system, and check how it reacts",
		Long: `chaos starts a distributed system's real processes, one network namespace a node, injects
the faults of a .faultrc file, and checks who noticed, what they concluded and how long it took.

Exit codes: 0 every check passed; 1 a check failed; 2 bad input or usage;
3 the experiment could not be carried out; 130 or 143 interrupted.`,
		Example:       "  chaos init && chaos run",
		Version:       run.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(out)
	root.AddCommand(
		newRun(out),
		newInit(out),
		newCheck(out),
		newFmt(out),
		newReplay(out),
		newExplore(out),
		newReport(out),
		newUp(out),
		newInject(out),
		newHeal(out),
		newExec(out),
		newBench(out),
		newDoctor(out),
		newAgent(out),
		newTool(),
	)
	return root
}

// completeExperiments makes the shell offer .faultrc files.
func completeExperiments(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return []string{"faultrc"}, cobra.ShellCompDirectiveFilterFileExt
}

// orDefault returns the default experiment file if no file is named.
func orDefault(args []string) ([]string, error) {
	if len(args) > 0 {
		return args, nil
	}
	if _, err := os.Stat(run.Extension); errors.Is(err, os.ErrNotExist) {
		return nil, run.Inputf("there is no %s here: name a file, or write one with 'chaos init'", run.Extension)
	}
	return []string{run.Extension}, nil
}
