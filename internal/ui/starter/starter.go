// Package starter writes an embedded example into a user's folder.
package starter

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chaos/chaos/examples"
	"github.com/chaos/chaos/internal/lazy"
	"github.com/chaos/chaos/internal/run"
)

// Names lists the examples. One in a folder is named folder/file.
func Names() []string {
	var names []string
	for _, pattern := range []string{"*", "*/*", "*/*/*"} {
		files, _ := fs.Glob(examples.Files, pattern+run.Extension) // The patterns are well formed.
		for _, file := range files {
			names = append(names, strings.TrimSuffix(file, run.Extension))
		}
	}
	return names
}

// Summary returns the first sentence of an example's opening comment.
func Summary(name string) string {
	text, _ := examples.Files.ReadFile(name + run.Extension)
	comment, _, _ := strings.Cut(strings.ReplaceAll(string(text), "\n# ", " "), "\n")
	return strings.Trim(strings.SplitAfter(comment, ". ")[0], "# ")
}

// find takes an example's name, or a folder's for the first example in it.
func find(name string) (string, error) {
	name = strings.TrimSuffix(strings.ToLower(name), run.Extension)
	names := Names()
	if i := slices.IndexFunc(names, func(n string) bool { return n == name || path.Dir(n) == name }); i >= 0 {
		return names[i] + run.Extension, nil
	}
	return "", run.Inputf("there is no example %q; the examples are:\n  %s", name, strings.Join(names, "\n  "))
}

var (
	companion = lazy.Regexp(`(?m)^(?:SYSTEM|RECOVERY) = "([^"]+)"`)
	beside    = lazy.Regexp(`\{\{\.SystemDir\}\}/([\w.-]+)`)
)

// gather returns the names and the contents of an example's files, as they must be to lie in one folder.
func gather(file string) (names []string, contents [][]byte, err error) {
	add := func(name, source string) []byte {
		text, readErr := examples.Files.ReadFile(source)
		names, contents, err = append(names, name), append(contents, text), errors.Join(err, readErr)
		return text
	}
	text := add(run.Extension, file)
	at := companion().FindSubmatchIndex(text)
	if at == nil {
		return names, contents, err
	}
	source := path.Join(path.Dir(file), string(text[at[2]:at[3]]))
	contents[0] = slices.Concat(text[:at[2]], []byte(path.Base(source)), text[at[3]:])
	// A system file may use files that lie beside it, such as an adapter.
	for _, match := range beside().FindAllSubmatch(add(path.Base(source), source), -1) {
		if name := string(match[1]); !slices.Contains(names, name) {
			add(name, path.Join(path.Dir(source), name))
		}
	}
	return names, contents, err
}

// Write writes an example as dir/.faultrc, with its system file or its script, and
// returns the files' names. If one of them exists, it writes nothing.
func Write(name, dir string) ([]string, error) {
	file, err := find(name)
	if err != nil {
		return nil, err
	}
	names, contents, err := gather(file)
	if err != nil {
		return nil, err
	}
	for i, name := range names {
		if err := create(filepath.Join(dir, name), contents[i]); err != nil {
			for _, written := range names[:i] {
				_ = os.Remove(filepath.Join(dir, written))
			}
			return nil, err
		}
	}
	return names, nil
}

func create(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return run.Inputf("%s exists already, and init never overwrites: move it away first", path)
	}
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(path)
	}
	return err
}
