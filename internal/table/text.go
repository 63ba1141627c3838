package table

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

func (f *File) decode() (string, error) {
	text, err := Text(f.Data, f.Hints.encoding, func(line int) {
		f.Warn(fmt.Sprintf("%s, line %d: the file is not UTF-8, so it is read as Windows-1252; for another code page, name it as in %s?encoding=windows-1250", f.Name, line, f.Name))
	})
	if err != nil {
		return "", fmt.Errorf("%s: %w", f.Name, err)
	}
	return text, nil
}

// Text turns a text file into UTF-8 with \n for line ends. Without a mark or a
// given encoding, what is not UTF-8 is taken for Windows-1252, and assumed is
// told the first line that needs it.
func Text(data []byte, given encoding.Encoding, assumed func(line int)) (string, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is a workbook or an archive, not text: save the sheet as CSV")
	}
	e := marked(data)
	if e == nil {
		e = given
	}
	if e == nil && !utf8.Valid(data) {
		valid := 0
		for r, n := utf8.DecodeRune(data); r != utf8.RuneError || n > 1; r, n = utf8.DecodeRune(data[valid:]) {
			valid += n
		}
		e, data = charmap.Windows1252, bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
		assumed(1 + bytes.Count(data[:min(valid, len(data))], []byte("\n")))
	}
	if e != nil {
		var err error
		if data, err = e.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	text := strings.TrimRight(string(norm.NFC.Bytes(data)), "\x00\x1a")
	if strings.ContainsRune(text, 0) {
		return "", errors.New("this is not a text file: it holds NUL bytes")
	}
	return strings.NewReplacer("\ufeff", "", "\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text), nil
}

// marked finds UTF-16 and UTF-32 by their byte-order marks, or by the zero half
// of an ASCII character.
func marked(data []byte) encoding.Encoding {
	has := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xff\xfe"), len(data) > 1 && data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case has("\xfe\xff"), len(data) > 1 && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// pattern compiles at first use, which most runs never come to.
func pattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}
