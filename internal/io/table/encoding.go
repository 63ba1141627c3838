package table

import (
	"cmp"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// aliases are the names of Windows, Python and Java that neither the web nor IANA has, folded.
var aliases = map[string]string{
	"utf8sig":     "utf-8",
	"utf8bom":     "utf-8",
	"cp65001":     "utf-8",
	"utf16":       "utf-16",
	"utf16le":     "utf-16le",
	"utf16be":     "utf-16be",
	"ucs2":        "utf-16",
	"cp1200":      "utf-16le",
	"shiftjis":    "sjis",
	"cp932":       "sjis",
	"windows932":  "sjis",
	"eucjp":       "euc-jp",
	"iso2022jp":   "iso-2022-jp",
	"cp936":       "gbk",
	"windows936":  "gbk",
	"euccn":       "gbk",
	"cp949":       "euc-kr",
	"uhc":         "euc-kr",
	"euckr":       "euc-kr",
	"cp950":       "big5",
	"windows950":  "big5",
	"cp874":       "windows-874",
	"tis620":      "tis-620",
	"ansi":        "windows-1252",
	"latin9":      "iso-8859-15",
	"macroman":    "macintosh",
	"maccyrillic": "x-mac-cyrillic",
}

func encodingNamed(name string) (encoding.Encoding, error) {
	folded := spell.Fold(name)
	for _, e := range charmap.All {
		if spell.Fold(fmt.Sprint(e)) == folded {
			return e, nil
		}
	}
	switch folded {
	case "utf32", "utf32le":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case "utf32be":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM), nil
	}
	for _, spelling := range []string{cmp.Or(aliases[folded], name), strings.ReplaceAll(name, "_", "-"), folded} {
		if e, err := htmlindex.Get(spelling); err == nil && e != encoding.Replacement {
			return e, nil
		}
		if e, _ := ianaindex.IANA.Encoding(spelling); e != nil {
			return e, nil
		}
	}
	return nil, spell.Unknown("encoding", name, strings.Fields("utf-8 utf-16 latin1 iso-8859-2 iso-8859-15 windows-1250 "+
		"windows-1251 windows-1252 cp437 cp850 macintosh koi8-r shift_jis euc-jp euc-kr gbk gb18030 big5"))
}
