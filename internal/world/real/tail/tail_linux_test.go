package tail

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestFollow(t *testing.T) {
	// later lets the clock of file times, which can tick as slowly as 100 Hz, pass the log's.
	const later = `until touch now; [ -n "$(find now -newer log)" ]; do :; done; `
	// The first script runs before Follow, and a poll comes after each of the others.
	for name, c := range map[string]struct {
		scripts []string
		want    string
	}{
		"a file that comes later":     {[]string{"", "", "echo a >log", "echo b >>log"}, "a b"},
		"lines of an earlier boot":    {[]string{"echo old >log", "", "echo a >>log"}, "a"},
		"a line in two writes":        {[]string{"", "printf a >log", "echo b >>log; printf c >>log"}, "ab c"},
		"rotation by renaming":        {[]string{"", "echo a >log", "echo b >>log; mv log log.1; echo c >log"}, "a b c"},
		"a writer that stays behind":  {[]string{"", "echo a >log", "mv log log.1; : >log", "echo b >>log.1", "echo c >>log"}, "a b c"},
		"a file renamed and back":     {[]string{"", "echo a >log", "mv log x", "mv x log", "echo b >>log"}, "a b"},
		"the same line in a new file": {[]string{"echo a >log", "rm log; echo a >log", "rm log; echo a >log"}, "a a"},
		"truncation":                  {[]string{"", "echo aaa >log", "echo b >log"}, "aaa b"},
		"truncation and more":         {[]string{"", "echo a >log", "echo bbb >log"}, "a bbb"},
		"the same line written again": {[]string{"echo a >log", later + "echo a >log", later + "echo a >log", ""}, "a a"},
		"touch and chmod":             {[]string{"echo old >log", later + "touch log", later + "chmod 600 log; : >>log"}, ""},
		"copy and truncate":           {[]string{"", "echo a >log", "echo b >>log; " + later + "cp log log.1; echo c >log"}, "a b c"},
		"an older copy":               {[]string{`printf 'a\nold\n' >log.1`, "echo a >log", "echo c >log"}, "a c"},
		"a hole after truncation":     {[]string{"", "echo a >log", ": >log; truncate -s 2 log; echo b >>log"}, "a b"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			var got strings.Builder
			var f *Follower
			for _, script := range c.scripts {
				cmd := exec.Command("sh", "-ec", script)
				cmd.Dir = dir
				must(t, cmd.Run())
				if f == nil {
					f = Follow(filepath.Join(dir, "log"), os.Open, func(lines []byte) { got.Write(lines) })
				}
				must(t, f.Poll())
			}
			must(t, f.Close())
			must(t, f.Poll())
			if lines := strings.ReplaceAll(strings.TrimSuffix(got.String(), "\n"), "\n", " "); lines != c.want {
				t.Errorf("got %q, want %q", lines, c.want)
			}
		})
	}
}

// The second write is dated no later than the read before it, as when both fall in one tick of the clock.
func TestALineWrittenAgainJustAfterARead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	must(t, os.WriteFile(path, []byte("a\n"), 0o644))
	old, tick := time.Now().Add(-time.Hour), time.Now().Add(-time.Second)
	must(t, os.Chtimes(path, old, old))
	var got strings.Builder
	f := Follow(path, os.Open, func(lines []byte) { got.Write(lines) })
	must(t, os.Chtimes(path, time.Time{}, tick))
	if must(t, f.Close()); got.String() != "a\n" {
		t.Errorf("got %q, want the line again", got.String())
	}
}

func TestEachLineComesOnceWhileTheWriterRuns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	var got, want strings.Builder
	f := Follow(path, os.Open, func(lines []byte) { got.Write(lines) })
	log, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(t, err)
	defer log.Close()
	done := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < 20_000 && err == nil; i++ {
			fmt.Fprintln(&want, i)
			_, err = fmt.Fprintln(log, i)
		}
		done <- err
	}()
	for len(done) == 0 {
		must(t, f.Poll())
	}
	must(t, <-done)
	must(t, f.Close())
	if got.String() != want.String() {
		t.Errorf("got %d bytes, want %d", got.Len(), want.Len())
	}
}

func TestAFolderIsRefused(t *testing.T) {
	f := Follow(t.TempDir(), os.Open, nil)
	if err := f.Poll(); err == nil || !strings.Contains(err.Error(), "not a regular file") || f.Found() {
		t.Errorf("got %v", err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
