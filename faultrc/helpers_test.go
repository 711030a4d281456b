package faultrc

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"
)

// fataler is what testing.T and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func mustParse(t fataler, name, text string) *Experiment {
	t.Helper()
	e, err := Parse(name, []byte(text))
	if err != nil {
		t.Fatalf("refused:\n%s\n%v", text, err)
	}
	return e
}

// meaning returns an experiment less where it came from.
func meaning(e *Experiment) *Experiment {
	e = e.Clone()
	e.File = ""
	for _, st := range e.statements() {
		if st.inject != nil {
			st.inject.Pos = Pos{}
		} else if st.guard != nil {
			st.guard.Pos = Pos{}
		} else {
			st.expect.Pos = Pos{}
		}
	}
	return e
}

func equal[T any](t fataler, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func writeFile(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func sample(t testing.TB, name string) string {
	t.Helper()
	src, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(src)
}
