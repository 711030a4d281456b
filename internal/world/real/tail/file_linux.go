package tail

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// longestLine is the size at which an unfinished line is emitted as it is.
	longestLine = 1 << 20
	chunkSize   = 64 << 10
	// recentSize is how many of the last bytes must be unchanged for a file to count as appended to.
	recentSize = 1024
)

// file is one file that has had the log's name.
type file struct {
	handle *os.File
	emit   func([]byte)
	// seen is the file's state when it was read up to offset.
	seen   fs.FileInfo
	offset int64
	// recent are the bytes just before offset, and partial the line that is not finished yet.
	recent, partial []byte
}

func (f *file) skip() {
	f.offset = f.seen.Size()
	f.recent = make([]byte, min(f.offset, recentSize))
	_, _ = f.handle.ReadAt(f.recent, f.offset-int64(len(f.recent))) // If it has shrunk, the next read starts over.
}

// read emits the new lines. If the file was truncated, it calls truncated and starts over.
func (f *file) read(truncated func(*file)) error {
	info, err := f.handle.Stat()
	if err != nil {
		return err
	}
	if info.Size() == f.offset && info.ModTime().Equal(f.seen.ModTime()) {
		return nil
	}
	if f.offset > 0 && (f.writtenAgain(info) || !f.continuesIn(f.handle)) {
		truncated(f)
		f.flush()
		f.offset, f.recent = 0, nil
	}
	f.seen = info
	return f.readFrom(f.handle, info.Size())
}

// writtenAgain reports whether the file was truncated and filled to the same
// size, as by a second "echo started > db.log". Only its times show that.
func (f *file) writtenAgain(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	// The command touch sets the time of access too, and a write does not.
	if !ok || info.Size() != f.offset || !time.Unix(stat.Atim.Unix()).Before(info.ModTime()) {
		return false
	}
	// An append sets the time before the size. It holds the inode's lock
	// meanwhile, and on each common file system one of these calls waits for that.
	_, _ = f.handle.Seek(0, unix.SEEK_HOLE)
	_, _ = f.handle.ReadAt(make([]byte, 1), 0)
	after, err := f.handle.Stat()
	return err == nil && after.Size() == f.offset
}

// keepAccessTime keeps reads from setting a file's time of access. A write in the same tick
// of the clock would otherwise look like touch to writtenAgain. Only the owner and root may do this.
func keepAccessTime(handle *os.File) {
	if flags, err := unix.FcntlInt(handle.Fd(), unix.F_GETFL, 0); err == nil {
		_, _ = unix.FcntlInt(handle.Fd(), unix.F_SETFL, flags|unix.O_NOATIME)
	}
}

// continuesIn reports whether a file has the bytes that were read last, in the same place.
func (f *file) continuesIn(handle *os.File) bool {
	there := make([]byte, len(f.recent))
	_, err := handle.ReadAt(there, f.offset-int64(len(there)))
	return err == nil && bytes.Equal(there, f.recent)
}

func (f *file) readFrom(handle *os.File, size int64) error {
	buffer := make([]byte, min(max(size-f.offset, 0), chunkSize))
	for f.offset < size {
		n, err := handle.ReadAt(buffer[:min(size-f.offset, int64(len(buffer)))], f.offset)
		f.take(buffer[:n])
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (f *file) take(data []byte) {
	f.offset += int64(len(data))
	f.recent = append(f.recent, data[max(len(data)-recentSize, 0):]...)
	f.recent = f.recent[max(len(f.recent)-recentSize, 0):]
	// A writer without O_APPEND goes on at its old offset after a truncation, which leaves zeros before it.
	if len(f.partial) == 0 {
		data = bytes.TrimLeft(data, "\x00")
	}
	if end := bytes.LastIndexByte(data, '\n') + 1; end > 0 {
		f.partial = append(f.partial, data[:end]...)
		f.emit(f.partial)
		f.partial, data = nil, data[end:]
	}
	if f.partial = append(f.partial, data...); len(f.partial) >= longestLine {
		f.flush()
	}
}

func (f *file) flush() {
	if len(f.partial) > 0 {
		f.emit(append(f.partial, '\n'))
		f.partial = nil
	}
}

func (f *file) close() {
	f.flush()
	_ = f.handle.Close()
}
