package run

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/chaos/chaos/results"
)

func TestAnnotationsKeepTextAsText(t *testing.T) {
	workspace := t.TempDir()
	r := &results.Result{File: filepath.Join(workspace, "a,b", "x.faultrc"), Checks: []results.Check{
		{Text: "fine", Status: results.StatusPass},
		{Text: "BY 1,2: x", Status: results.StatusFail, Line: 4, Reason: "100%\n::add-mask::x"},
	}}
	want := []string{"::error file=a%2Cb/x.faultrc,line=4,title=BY 1%2C2%3A x::100%25%0A::add-mask::x"}
	if got := Annotations(r, workspace); !slices.Equal(got, want) {
		t.Errorf("want %q, got %q", want, got)
	}
}

func TestTheReplayCommandSurvivesAShell(t *testing.T) {
	for dir, want := range map[string]string{"runs/a-1": "runs/a-1", "-x": "./-x", "it's $HOME": `'it'\''s $HOME'`} {
		if got := ReplayCommand(dir); got != "chaos replay "+want {
			t.Errorf("%s: got %s", dir, got)
		}
	}
}
