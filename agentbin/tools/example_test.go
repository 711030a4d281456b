package tools_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/chaos/chaos/agentbin/tools"
)

// A worker that the agent has started beats after each job, and reports those that fail.
func Example() {
	agent := tools.FromEnv()
	for _, job := range []func() error{ /* the work */ } {
		if err := job(); err != nil {
			ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
			if err := agent.Report(ctx, "error", err.Error()); err != nil {
				log.Print(err)
			}
			cancel()
		}
		if err := agent.Beat(time.Second); err != nil {
			log.Print(err)
		}
	}
}

// With no minority to report, a local vote needs no agent.
func ExampleClient_Majority() {
	agent := tools.FromEnv()
	fmt.Println(agent.Majority(context.Background(), map[string]string{"a": "42", "b": "42"}))
	_, err := agent.Majority(context.Background(), map[string]string{"a": "42", "b": "41"})
	fmt.Println(err)
	// Output:
	// 42 <nil>
	// no value has a majority
}
