package tail

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// mostFiles bounds the rotated files that are still read, for a writer that has not reopened its log.
const mostFiles = 4

// Follower follows one path. It is safe for concurrent use.
type Follower struct {
	path string
	open func(path string) (*os.File, error)
	emit func(lines []byte)

	mu     sync.Mutex
	closed bool
	// files are those that have had the name, oldest first. Holding them open
	// keeps their inode numbers from being used again.
	files []*file
}

// Follow begins at the present end of the file at path, which need not exist
// yet. open must not block. emit gets whole lines, each with its newline, and
// must neither keep them nor call the Follower.
func Follow(path string, open func(path string) (*os.File, error), emit func(lines []byte)) *Follower {
	f := &Follower{path: path, open: open, emit: emit}
	_ = f.find() // Poll meets the same error.
	for _, file := range f.files {
		file.skip()
	}
	return f
}

// Poll emits the lines that have been written since the last call. After an error it can be called again.
func (f *Follower) Poll() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.poll()
}

// Close emits all that is left, a last line with no newline too.
func (f *Follower) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.poll()
	for _, file := range f.files {
		file.close()
	}
	f.files, f.closed = nil, true
	return err
}

// Found reports whether the file has existed at any poll so far.
func (f *Follower) Found() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.files) > 0
}

func (f *Follower) poll() error {
	if f.closed {
		return nil
	}
	// Finding the new file first means that the old one's last lines are read before the new one's first.
	err := f.find()
	for _, file := range f.files {
		err = errors.Join(err, file.read(f.readCopy))
	}
	if len(f.files) > mostFiles {
		f.files[0].close()
		f.files = slices.Delete(f.files, 0, 1)
	}
	return err
}

// find adds the file that has the name now, if it is a new one.
func (f *Follower) find() error {
	handle, info, err := f.openRegular(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if f.follows(info) {
		return handle.Close()
	}
	keepAccessTime(handle)
	f.files = append(f.files, &file{handle: handle, seen: info, emit: f.emit})
	return nil
}

func (f *Follower) follows(info fs.FileInfo) bool {
	return slices.ContainsFunc(f.files, func(known *file) bool { return os.SameFile(known.seen, info) })
}

func (f *Follower) openRegular(path string) (*os.File, fs.FileInfo, error) {
	handle, err := f.open(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := handle.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a regular file", path)
	}
	if err != nil {
		_ = handle.Close()
		return nil, nil, err
	}
	return handle, info, nil
}

// readCopy saves the lines that were written just before a file was truncated.
// They are in the copy, such as db.log.1, if rotation made one.
func (f *Follower) readCopy(truncated *file) {
	dir, err := f.open(filepath.Dir(f.path))
	if err != nil {
		return
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(0) // Without a copy there is nothing to save.
	for _, name := range names {
		if !strings.HasPrefix(name, filepath.Base(f.path)) {
			continue
		}
		handle, info, err := f.openRegular(filepath.Join(filepath.Dir(f.path), name))
		if err != nil {
			continue
		}
		isCopy := !f.follows(info) && info.ModTime().After(truncated.seen.ModTime()) && truncated.continuesIn(handle)
		if isCopy {
			_ = truncated.readFrom(handle, info.Size())
		}
		_ = handle.Close()
		if isCopy {
			return
		}
	}
}
