package run_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/run"
	"github.com/chaos/chaos/results"
)

func TestReplayFollowsTheSystemsFolder(t *testing.T) {
	t.Parallel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	project, dir := t.TempDir(), filepath.Join(t.TempDir(), "moved")
	must(os.WriteFile(filepath.Join(project, "app"), []byte("echo up"), 0o666))
	x := faultrc.New()
	x.Nodes, x.Duration, x.System = 1, 10*time.Millisecond, &faultrc.System{Dir: project, Programs: []faultrc.Program{
		{Name: "app", Args: []string{"sh", "{{.SystemDir}}/app"}, Ready: faultrc.Ready{Log: "^up$"}, Oneshot: true},
	}}
	first, err := run.Run(t.Context(), x, run.Options{Dir: t.TempDir()})
	must(err)
	must(os.Rename(first.Dir, dir))
	replay := func(when string, verdict results.Verdict, gone bool) {
		t.Helper()
		r, err := run.Replay(t.Context(), dir, run.Options{Dir: t.TempDir()})
		must(err)
		if res := r.New.Result; res.Verdict != verdict || strings.Contains(strings.Join(r.Differences, "\n"), "is gone") != gone {
			t.Errorf("%s: got %s (%s) and the differences %q, want %s", when, res.Verdict, res.Error, r.Differences, verdict)
		}
	}
	replay("with the folder in place", results.VerdictPass, false)
	must(os.RemoveAll(project))
	replay("without it", results.VerdictError, true)
	must(os.WriteFile(filepath.Join(dir, "app"), []byte("echo up"), 0o666))
	replay("with the program in the run directory", results.VerdictPass, true)
}
