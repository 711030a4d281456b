package results_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/chaos/chaos/results"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEventsRoundTrip(t *testing.T) {
	for _, line := range []string{
		`{"t_us":5612870,"kind":"component_crash","node":0,"subject":1}`,
		`{"t_us":-3,"kind":"election","node":2,"subject":0,"epoch":2,"program":"agent","log_offset":9}`,
		`{"t_us":41,"kind":"inject","fault":0,"repeat":0,"planned_us":0,"links":[{"from":[0],"to":[1,2]}],"detail":"DROP"}`,
		`{"t_us":9,"kind":"heal","fault":1,"repeat":2,"subject":0,"task":"D","replaced":true}`,
		`{"t_us":0,"kind":"end"}`,
	} {
		var e results.Event
		check(t, json.Unmarshal([]byte(line), &e))
		if again, err := json.Marshal(e); string(again) != line {
			t.Errorf("want %s\ngot  %s, %v", line, again, err)
		}
	}
}

func TestAProgramsTextCannotDriveATerminal(t *testing.T) {
	e := results.NewEvent(0, "custom")
	e.Detail = "\x1b[2Jgone\nsecond line"
	if text := e.String(); strings.ContainsAny(text, "\x1b\n") || !strings.Contains(text, "gone") {
		t.Errorf("got %q", text)
	}
}

func storeRun(t *testing.T, events string, result *results.Result) string {
	t.Helper()
	dir := t.TempDir()
	w, err := results.Create(dir)
	check(t, err)
	check(t, errors.Join(w.WriteFile(results.ExperimentFile, []byte("NODES = 2\n")), w.Close()))
	check(t, os.WriteFile(filepath.Join(dir, results.EventsFile), []byte(events), 0o644))
	if result != nil {
		check(t, w.WriteResult(result))
	}
	return dir
}

func TestLoad(t *testing.T) {
	const some = `{"t_us":7,"kind":"from_the_future","colour":"red"}` + "\n" + `{"t_us":5,"kind":"suspicion","node":0}` + "\n"
	passed := &results.Result{Format: results.Format, Verdict: results.VerdictPass}
	for name, c := range map[string]struct {
		events string
		result *results.Result
		want   results.Verdict
	}{
		"a whole run":             {some + `{"t_us":9,"kind":"end"}` + "\n", passed, results.VerdictPass},
		"a pass with no end":      {some, passed, results.VerdictError},
		"a run killed in a write": {some + `{"t_us":9,"ki`, nil, results.VerdictError},
	} {
		run, err := results.Load(storeRun(t, c.events, c.result))
		check(t, err)
		if run.Result.Verdict != c.want || run.Events[0].Kind != results.Suspicion || run.Events[1].Kind != "from_the_future" {
			t.Errorf("%s: got %+v", name, run)
		}
	}
	for want, dir := range map[string]string{
		"events.jsonl:1: ":       storeRun(t, "damaged\n"+some, passed),
		"has format 2":           storeRun(t, some, &results.Result{Format: 2}),
		"a check that failed":    storeRun(t, some+`{"t_us":9,"kind":"end"}`, &results.Result{Format: 1, Verdict: results.VerdictPass, Checks: []results.Check{{Status: results.StatusFail}}}),
		"is not a run directory": t.TempDir(),
	} {
		if _, err := results.Load(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

func TestOnlyOneOfTwoRunsGetsADirectory(t *testing.T) {
	dir, errs := filepath.Join(t.TempDir(), "run"), make(chan error)
	for range 2 {
		go func() {
			w, err := results.Create(dir)
			if err == nil {
				err = w.Close()
			}
			errs <- err
		}()
	}
	if a, b := <-errs, <-errs; (a == nil) == (b == nil) || !errors.Is(errors.Join(a, b), results.ErrNotEmpty) {
		t.Errorf("got %v and %v", a, b)
	}
}

func junitOf(t *testing.T, r *results.Result) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(storeRun(t, "", r), results.JUnitFile))
	check(t, err)
	return data
}

func TestJUnit(t *testing.T) {
	const hostile = `</failure> & "quoted" ]]>`
	r := &results.Result{Name: "a<b", File: "x.faultrc", Verdict: results.VerdictError, Error: "no disk\x00", Checks: []results.Check{
		{Text: "twin", Status: results.StatusPass, Latency: new(results.ToMicros(1500 * time.Millisecond))},
		{Text: "twin", Status: results.StatusFail, Reason: hostile, Line: 3},
		{Text: "other", Status: results.StatusSkip, Reason: "why"},
	}}
	type testCase struct {
		Name    string `xml:"name,attr"`
		Time    string `xml:"time,attr"`
		Failure string `xml:"failure"`
		Error   string `xml:"error"`
	}
	type suite struct {
		Name     string     `xml:"name,attr"`
		Tests    int        `xml:"tests,attr"`
		Failures int        `xml:"failures,attr"`
		Errors   int        `xml:"errors,attr"`
		Skipped  int        `xml:"skipped,attr"`
		Cases    []testCase `xml:"testcase"`
	}
	var got struct {
		Suite suite `xml:"testsuite"`
	}
	check(t, xml.Unmarshal(junitOf(t, r), &got))
	want := suite{"a<b", 4, 1, 1, 1, []testCase{
		{"twin", "1.500", "", ""}, {"twin (2)", "0.000", "x.faultrc:3: " + hostile, ""},
		{"other", "0.000", "", ""}, {"the experiment is carried out", "0.000", "", "no disk\uFFFD"},
	}}
	if !reflect.DeepEqual(got.Suite, want) {
		t.Errorf("want %+v\ngot  %+v", want, got.Suite)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(`{"t_us":1,"kind":"inject","links":[{"from":[0],"to":[1]}]}`+"\n", `{"format":1,"checks":[{"event":{"t_us":1,"kind":"x"}}]}`)
	f.Fuzz(func(t *testing.T, events, result string) {
		dir := storeRun(t, events, nil)
		check(t, os.WriteFile(filepath.Join(dir, results.ResultFile), []byte(result), 0o644))
		run, err := results.Load(dir)
		if err != nil {
			return
		}
		if run.Result.Verdict == results.VerdictPass && !run.Complete() {
			t.Error("a run with no end loaded as a pass")
		}
		check(t, xml.Unmarshal(junitOf(t, &run.Result), new(struct{})))
	})
}
