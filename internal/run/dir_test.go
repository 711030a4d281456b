package run_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/chaos/chaos/internal/run"
	"github.com/chaos/chaos/results"
)

func TestOnlyOneOfManyCommandsGetsAFolder(t *testing.T) {
	for range 50 {
		dir := filepath.Join(t.TempDir(), "out")
		var group sync.WaitGroup
		for i := range 4 {
			group.Go(func() {
				release, err := run.Claim(dir)
				if err == nil {
					err = errors.Join(os.WriteFile(filepath.Join(dir, fmt.Sprint(i)), nil, 0o666), release())
				}
				if err != nil && !errors.Is(err, results.ErrNotEmpty) {
					t.Error(err)
				}
			})
		}
		group.Wait()
		if entries, _ := os.ReadDir(dir); len(entries) != 1 {
			t.Fatalf("want the file of one command, got %v", entries)
		}
	}
}

func TestRunsOfOneInstantGetADirectoryEach(t *testing.T) {
	root := t.TempDir()
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() {
			if _, err := run.NewDir(root, "paper"); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if entries, _ := os.ReadDir(root); len(entries) != 20 {
		t.Errorf("got %v", entries)
	}
}
