package results_test

import (
	"fmt"

	"github.com/chaos/chaos/results"
)

func ExampleSummarize() {
	run := func(status results.Status, latency results.Micros) *results.Result {
		return &results.Result{Checks: []results.Check{{ID: "expect/0", Text: "EXPECT ELECTION WITHIN 1.3s", Status: status, Latency: &latency}}}
	}
	for _, t := range results.Summarize(run(results.StatusPass, 1_090_000), run(results.StatusFail, 1_420_000), run(results.StatusPass, 1_060_000)) {
		fmt.Println(t.Text, "passed", t.Passed, "failed", t.Failed, t.Latencies)
	}
	// Output: EXPECT ELECTION WITHIN 1.3s passed 2 failed 1 [1.06s 1.09s 1.42s]
}
