package results_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chaos/chaos/results"
)

func TestLongestOutage(t *testing.T) {
	op := func(outcome results.Outcome, start, end time.Duration) results.Operation {
		return results.Operation{Outcome: outcome, Start: start, End: end}
	}
	ok, failed, unknown := results.OutcomeOK, results.OutcomeFailed, results.OutcomeUnknown
	for name, c := range map[string]struct {
		ops      []results.Operation
		from, to time.Duration
	}{
		"no operations":          {nil, 0, 0},
		"idle time":              {[]results.Operation{op(ok, 0, 1), op(ok, 50, 52)}, 50, 52},
		"failures":               {[]results.Operation{op(ok, 0, 1), op(failed, 5, 6), op(unknown, 8, 20), op(ok, 21, 22)}, 5, 22},
		"one slow answer":        {[]results.Operation{op(ok, 0, 1), op(ok, 2, 30), op(ok, 31, 32)}, 2, 30},
		"another client is well": {[]results.Operation{op(unknown, 0, 12), op(ok, 1, 3), op(ok, 4, 8), op(ok, 9, 11)}, 3, 8},
		"it never came back":     {[]results.Operation{op(failed, 9, 40), op(ok, 0, 1), op(failed, 3, 4)}, 3, 40},
		"it never worked":        {[]results.Operation{op(failed, 3, 4), op(failed, 6, 7)}, 3, 7},
	} {
		if got := results.LongestOutage(c.ops); got != (results.Outage{From: c.from, To: c.to}) {
			t.Errorf("%s: got %v, want %v to %v", name, got, c.from, c.to)
		}
	}
}

func runWithOperations(t *testing.T) (dir string, want []results.Operation) {
	t.Helper()
	dir = t.TempDir()
	w, err := results.Create(dir)
	if err != nil {
		t.Fatal(err)
	}
	open := results.Operation{Client: 1, Node: results.None, Name: "put", Input: "a\n\"é\"", Start: time.Second}
	begun := results.Operation{Name: "get", Start: 2 * time.Second}
	ended := begun
	ended.Outcome, ended.Output, ended.End = results.OutcomeOK, "7", 3*time.Second
	if err := errors.Join(w.WriteFile(results.ExperimentFile, nil), w.Append(results.NewEvent(5*time.Second, results.End)),
		w.AppendOperation(0, open), w.AppendOperation(1, begun), w.AppendOperation(1, ended), w.Close()); err != nil {
		t.Fatal(err)
	}
	open.Outcome, open.End = results.OutcomeUnknown, 5*time.Second
	return dir, []results.Operation{open, ended}
}

func TestLoadOperations(t *testing.T) {
	for tail, problem := range map[string]string{
		"":                      "",
		`{"id":0,"client":1,"n`: "",
		"{}\n":                  `operations.jsonl:4: an operation needs "id"`,
		`{"id":2,"start_us":1,"end_us":2,"outcome":"fine"}` + "\n": `the outcome "fine"`,
		`{"id":2,"start_us":3,"end_us":2,"outcome":"ok"}` + "\n":   `not before "start_us"`,
	} {
		dir, want := runWithOperations(t)
		path := filepath.Join(dir, results.OperationsFile)
		text, err := os.ReadFile(path)
		if err := errors.Join(err, os.WriteFile(path, append(text, tail...), 0o666)); err != nil {
			t.Fatal(err)
		}
		switch run, err := results.Load(dir); {
		case problem != "":
			if err == nil || !strings.Contains(err.Error(), problem) {
				t.Errorf("with %q: got the error %v, want %q", tail, err, problem)
			}
		case err != nil:
			t.Errorf("with %q: %v", tail, err)
		case !slices.Equal(run.Operations, want):
			t.Errorf("with %q: got %+v, want %+v", tail, run.Operations, want)
		}
	}
}

func ExampleLongestOutage() {
	outage := results.LongestOutage([]results.Operation{
		{Outcome: results.OutcomeOK, Start: 0, End: 10 * time.Millisecond},
		{Outcome: results.OutcomeUnknown, Start: time.Second, End: 2 * time.Second},
		{Outcome: results.OutcomeOK, Start: 2 * time.Second, End: 2500 * time.Millisecond},
	})
	fmt.Println("unavailable for", outage.Length(), "from", outage.From)
	// Output: unavailable for 1.5s from 1s
}
