package faultrc

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSamplesPrintAndParseBack(t *testing.T) {
	for _, name := range []string{"testdata/agent.faultrc", "testdata/store.faultrc"} {
		e, err := Load(name)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, e.Validate(), nil)
		equal(t, e.Warnings(), nil)
		equal(t, meaning(mustParse(t, name, e.String())), meaning(e))
	}
}

func TestSystemIsFoundBesideTheFile(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "mes expériences")
	writeFile(t, dir, "l'été/a #1.yaml", sample(t, "store.yaml"))
	e, err := Load(writeFile(t, dir, "x.faultrc", `SYSTEM = "l'été/a #1.yaml"`))
	equal(t, err, nil)
	equal(t, e.System.Dir, filepath.Join(dir, "l'été"))
	equal(t, e.Kinds(), []string{"election", "synced", "start", "exit", "ready"})
}

func TestSystemAboveALinkedFolder(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	equal(t, err, nil)
	writeFile(t, dir, "real/store.yaml", sample(t, "store.yaml"))
	writeFile(t, dir, "real/sub/x.faultrc", `SYSTEM = "../store.yaml"`)
	if err := os.Symlink(filepath.Join(dir, "real/sub"), filepath.Join(dir, "link")); err != nil {
		t.Skip("no symbolic links here:", err)
	}
	e, err := Load(filepath.Join(dir, "link/x.faultrc"))
	equal(t, err, nil)
	equal(t, e.System.Dir, filepath.Join(dir, "real"))
}

func TestUnreadableFiles(t *testing.T) {
	dir := t.TempDir()
	_, missing := Load(filepath.Join(dir, "none"))
	_, missingSystem := LoadSystem(filepath.Join(dir, "none"))
	_, named := Load(writeFile(t, dir, "x.faultrc", `SYSTEM = "none"`))
	for _, err := range []error{missing, missingSystem, named} {
		if !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), filepath.Join(dir, "none")) {
			t.Errorf("got %v, want an error that names the missing file", err)
		}
	}
	if _, err := Load(dir); err == nil || !strings.Contains(err.Error(), "cannot read") {
		t.Errorf("a folder gave %v", err)
	}
}
