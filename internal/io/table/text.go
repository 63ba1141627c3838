package table

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

func (f *File) decode(data []byte) (string, error) {
	text, err := Text(data, f.Hints.encoding, func(line int) {
		f.Warn(fmt.Sprintf("%s: the file is not UTF-8, so it is read as Windows-1252; for another encoding, %s",
			f.Place(line), f.howToHint("encoding=windows-1250")))
	})
	bad := strings.IndexRune(text, utf8.RuneError)
	// The file may have held that character itself, and then nothing was lost.
	named := f.Hints.encoding
	isLoss := named != nil && !bytes.ContainsRune(data, utf8.RuneError) || named == unicode.UTF8 && !utf8.Valid(data)
	if bad >= 0 && isLoss {
		f.Warn(f.Place(1+strings.Count(text[:bad], "\n")) +
			": some bytes mean nothing in the encoding that was named, and are read as \uFFFD")
	}
	return text, err
}

const zipMark = "PK\x03\x04"

var errTooLarge = fmt.Errorf("unpacked, it is larger than the limit for such a file: "+
	"%d MiB of text, or in a workbook %d million cells", safefile.MaxInput>>20, maxCells/1_000_000)

// gunzip returns other data as it is.
func gunzip(data []byte) ([]byte, error) {
	if !bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		return data, nil
	}
	in, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(in, safefile.MaxInput+1))
	}
	if err != nil {
		return nil, errors.New("it is packed with gzip, but damaged or cut short")
	}
	if len(data) > safefile.MaxInput {
		return nil, errTooLarge
	}
	return data, nil
}

// Text turns a text file into UTF-8 with \n for line ends. Without a mark or a
// given encoding, what is not UTF-8 is taken for Windows-1252, and assumed is
// told the first line that needs it.
func Text(data []byte, given encoding.Encoding, assumed func(line int)) (string, error) {
	if bytes.HasPrefix(data, []byte(zipMark)) {
		return "", errors.New("this is a workbook or an archive, not text")
	}
	if bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is an old or an encrypted workbook: save the sheet as CSV, or as .xlsx with no password")
	}
	e := marked(data)
	if e == nil {
		e = given
	}
	if bytes.HasPrefix(data, []byte("\xef\xbb\xbf")) && utf8.Valid(data) {
		e = nil // the mark knows better than a hint
	}
	if e == nil && !utf8.Valid(data) {
		valid := 0
		for r, n := utf8.DecodeRune(data); r != utf8.RuneError || n > 1; r, n = utf8.DecodeRune(data[valid:]) {
			valid += n
		}
		e = charmap.Windows1252
		data = bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
		assumed(1 + bytes.Count(data[:min(valid, len(data))], []byte("\n")))
	}
	if e != nil {
		var err error
		data, err = e.NewDecoder().Bytes(data)
		if err != nil {
			return "", errors.New("it is not text in that encoding")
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
