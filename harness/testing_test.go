package harness_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	"github.com/chaos/chaos/results"
)

// spy is a test whose failure is expected.
type spy struct {
	*testing.T
	cleanup func()
	failed  bool
	said    string
}

func (s *spy) Cleanup(f func())                { s.cleanup = f }
func (s *spy) Failed() bool                    { return s.failed }
func (s *spy) Logf(format string, args ...any) { s.said += fmt.Sprintf(format, args...) }
func (s *spy) Errorf(format string, args ...any) {
	s.failed = true
	s.Logf(format, args...)
}

func TestAFailedCheckFailsTheTest(t *testing.T) {
	t.Setenv("CHAOS_RUNS", t.TempDir())
	x := faultrc.New()
	x.Expects = []faultrc.Expect{{Kind: "election", Of: faultrc.Any}}
	s := &spy{T: t}
	dir := harness.StartTest(t.Context(), s, x).Dir()
	s.cleanup()
	if !s.failed || !strings.Contains(s.said, "EXPECT ELECTION") || !strings.Contains(s.said, "chaos replay") {
		t.Errorf("failed=%v, said %q", s.failed, s.said)
	}
	if _, err := os.Stat(filepath.Join(dir, results.ResultFile)); err != nil {
		t.Error(err)
	}
}

func TestFaultsFromGoAreRecordedAsStatements(t *testing.T) {
	t.Setenv("CHAOS_RUNS", t.TempDir())
	ctx, s := t.Context(), &spy{T: t, failed: true}
	cluster := harness.StartTest(ctx, s, faultrc.New())
	drop, err1 := cluster.Inject(ctx, faultrc.Drop(faultrc.Link(faultrc.Coordinator, 2)))
	pause, err2 := cluster.InjectFor(ctx, faultrc.Pause(faultrc.Node(faultrc.Random)), time.Hour)
	if err1 != nil || err2 != nil || drop.Heal(ctx) != nil {
		t.Fatal(err1, err2)
	}
	s.cleanup()

	x, err := faultrc.Load(filepath.Join(cluster.Dir(), results.ExperimentFile))
	if err != nil {
		t.Fatal(err)
	}
	heal := cluster.Events(results.Heal)[0]
	want := []string{
		faultrc.Inject{Fault: faultrc.Drop(faultrc.Link(faultrc.Coordinator, 2)), After: drop.Event().Planned, For: heal.Planned - drop.Event().Planned}.String(),
		faultrc.Inject{Fault: faultrc.Pause(faultrc.Node(faultrc.Random)), After: pause.Event().Planned}.String(),
	}
	if got := []string{x.Injects[0].String(), x.Injects[1].String()}; !slices.Equal(got, want) || !x.Seeded {
		t.Errorf("want %q with a seed, got %q", want, got)
	}
	if end := cluster.Events(results.End)[0].At; x.Duration != end {
		t.Errorf("want the run's length, %v, got %v", end, x.Duration)
	}
	if stored, err := results.Load(cluster.Dir()); err != nil || stored.Result.Verdict != results.VerdictFail {
		t.Errorf("want the run of a failed test stored as a failure, got %+v, %v", stored, err)
	}
}
