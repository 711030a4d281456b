package run_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/run"
)

func TestAStoredExperimentUsesItsSystemsWordsForRoles(t *testing.T) {
	t.Parallel()
	const system = `
programs:
  - name: app
    run: echo I lead; exec sleep 60
    ready: {log: I lead}
    events: [{match: I lead, kind: election}]
`
	const statement = "INJECT PAUSE ON NODE LEADER AFTER 1ms FOR 1ms"
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "app.yaml"), []byte(system), 0o666); err != nil {
		t.Fatal(err)
	}
	x, err := faultrc.Parse(filepath.Join(dir, "x.faultrc"), []byte(`SYSTEM = "app.yaml" NODES = 1 DURATION = 10ms `+statement))
	if err != nil {
		t.Fatal(err)
	}
	result, err := run.Run(t.Context(), x, run.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	stored, opened, err := run.Open(result.Dir)
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(stored.Experiment, statement) || opened.Injects[0].String() != x.Injects[0].String() {
		t.Errorf("the stored experiment should have %q and mean what it did, but is:\n%s", statement, stored.Experiment)
	}
}
