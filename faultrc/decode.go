package faultrc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// readFile reads just enough of a file for decode to see that it is too large.
// Its error does not repeat the path.
func readFile(path string) (src []byte, err error) {
	f, err := os.Open(path)
	if err == nil {
		defer f.Close()
		src, err = io.ReadAll(io.LimitReader(f, maxFileSize+1))
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return src, err
}

func unreadable(path string, err error) Errors {
	return Errors{{File: path, Message: fmt.Sprintf("cannot read the file: %v", err), Err: err}}
}

// source is a file as UTF-8 with "\n" line ends.
type source struct {
	text string
	// guessed says that some bytes were not UTF-8, and were read as Windows-1252.
	guessed bool
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

// decode is the one place that knows how editors save files.
func decode(name string, src []byte) (source, Errors) {
	refuse := func(format string, args ...any) (source, Errors) {
		return source{}, Errors{{File: name, Message: fmt.Sprintf(format, args...)}}
	}
	if len(src) > maxFileSize {
		return refuse("the file is larger than the limit of %d MiB", maxFileSize>>20)
	}
	if wide := wideEncoding(src); wide != nil {
		var err error
		if src, err = wide.NewDecoder().Bytes(src); err != nil {
			return refuse("cannot decode the file: %v", err)
		}
	}
	if bytes.IndexByte(src, 0) >= 0 || bytes.HasPrefix(src, []byte(`{\rtf`)) || bytes.HasPrefix(src, []byte("%PDF-")) {
		return refuse("this is not a plain text file; save it as text in UTF-8")
	}
	s := source{text: string(src), guessed: !utf8.Valid(src)}
	if s.guessed {
		s.text = fromWindows1252(src)
	}
	// DOS tools end a file with Ctrl-Z.
	s.text = lineEnds.Replace(strings.TrimRight(strings.TrimLeft(s.text, "\ufeff"), "\x1a"))
	return s, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or else by
// the zero bytes of the first character, which in both languages is ASCII.
func wideEncoding(src []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(src, []byte(mark)) }
	even := len(src) >= 2 && len(src)%2 == 0
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), even && src[0] != 0 && src[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), even && src[0] == 0 && src[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// fromWindows1252 converts only the bytes that are not UTF-8, since a file
// that went through two editors holds both.
func fromWindows1252(src []byte) string {
	var b strings.Builder
	for len(src) > 0 {
		r, size := utf8.DecodeRune(src)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(src[0])
		}
		b.WriteRune(r)
		src = src[size:]
	}
	return b.String()
}
