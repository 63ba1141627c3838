package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"io"
	"path"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/spell"
)

// book is an .xlsx file, as ECMA-376 lays it out. The libraries for that build large tables
// when a program starts, which every run would pay for.
type book struct {
	parts    map[string]*zip.File
	sheets   []sheet
	shared   []richText
	styles   []shape
	from1904 bool
}

type sheet struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	// Part is the id of a relationship, until the book is open.
	Part string `xml:"id,attr"`
}

type sheetCell struct {
	Name   string   `xml:"r,attr"`
	Type   string   `xml:"t,attr"`
	Style  uint     `xml:"s,attr"`
	Value  string   `xml:"v"`
	Inline richText `xml:"is"`
}

type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

var escaped = spell.Pattern(`_x[0-9A-Fa-f]{4}_`)

func (t richText) String() string {
	text := t.Plain + strings.Join(t.Runs, "")
	if !strings.Contains(text, "_x") {
		return text
	}
	return escaped().ReplaceAllStringFunc(text, func(code string) string {
		r, _ := strconv.ParseUint(code[2:6], 16, 16) // it has matched
		return string(rune(r))
	})
}

func openBook(data []byte) (*book, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errWorkbook
	}
	b := &book{parts: map[string]*zip.File{}}
	var size uint64 // package zip holds each part to the size that it declares
	for _, part := range archive.File {
		if size += min(part.UncompressedSize64, 1<<40); size > safefile.MaxInput {
			return nil, errTooLarge
		} else if in, err := part.Open(); err != nil {
			return nil, errWorkbook
		} else if _, err := io.Copy(io.Discard, in); err != nil { // only its end has the checksum
			return nil, errWorkbook
		}
		b.parts[strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))] = part
	}
	if b.readParts() != nil {
		return nil, errWorkbook
	}
	return b, nil
}

func (b *book) readParts() error {
	var index struct {
		Properties struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []sheet `xml:"sheets>sheet"`
	}
	var texts struct {
		All []richText `xml:"si"`
	}
	var styles struct {
		Formats []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Cells []struct {
			Format int `xml:"numFmtId,attr"`
		} `xml:"cellXfs>xf"`
	}
	top, err := b.related("")
	if err != nil {
		return err
	}
	main := cmp.Or(top["officeDocument"], "xl/workbook.xml")
	related, err := b.related(main)
	if err = cmp.Or(err, b.decode(main, &index), b.decode(cmp.Or(related["sharedStrings"], "xl/sharedStrings.xml"), &texts),
		b.decode(cmp.Or(related["styles"], "xl/styles.xml"), &styles)); err != nil {
		return err
	}
	b.sheets, b.shared, b.from1904 = index.Sheets, texts.All, index.Properties.From1904
	for i := range b.sheets {
		b.sheets[i].Part = related["#"+b.sheets[i].Part]
	}
	codes := map[int]string{}
	for _, format := range styles.Formats {
		codes[format.ID] = format.Code
	}
	for _, style := range styles.Cells {
		b.styles = append(b.styles, shapeOf(style.Format, codes))
	}
	return nil
}

// related has the parts that one refers to, by their type and by # and their id.
func (b *book) related(part string) (map[string]string, error) {
	var list struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:",attr"`
			Target string `xml:",attr"`
		} `xml:"Relationship"`
	}
	folder, name := path.Split(part)
	err, related := b.decode(folder+"_rels/"+name+".rels", &list), map[string]string{}
	for _, r := range list.All {
		target, absolute := strings.CutPrefix(strings.ReplaceAll(r.Target, `\`, "/"), "/")
		if !absolute {
			target = path.Join(folder, target)
		}
		related[path.Base(r.Type)], related["#"+r.ID] = target, target
	}
	return related, err
}

// open returns nil if there is no such part.
func (b *book) open(name string) *xml.Decoder {
	part := b.parts[strings.ToLower(name)]
	if part == nil {
		return nil
	}
	in, _ := part.Open() // it has been read once, and from memory
	d := xml.NewDecoder(in)
	d.CharsetReader = func(label string, in io.Reader) (io.Reader, error) {
		encoding, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(in), nil
	}
	return d
}

// decode takes a missing part for an empty one.
func (b *book) decode(name string, into any) error {
	if d := b.open(name); d != nil {
		return d.Decode(into)
	}
	return nil
}

// These are a sheet's limits.
const maxRows, maxColumns = 1 << 20, 1 << 14

// rows visits each cell of a sheet's first rows, in order. Rows and columns count from 1.
func (b *book) rows(s sheet, most int, visit func(row, column int, c *sheetCell) error) error {
	d := b.open(s.Part)
	if d == nil {
		return errWorkbook
	}
	for row, column := 0, 0; ; {
		token, err := d.Token()
		if err == io.EOF && d.InputOffset() > 0 {
			return nil
		} else if err != nil {
			return errWorkbook
		}
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "row":
			next := row + 1
			for _, a := range start.Attr {
				if a.Name.Local == "r" {
					next, _ = strconv.Atoi(a.Value) // 0 is refused
				}
			}
			if next <= row || next > maxRows {
				return errWorkbook
			} else if row, column = next, 0; row > most {
				return nil
			}
		case "c":
			var c sheetCell
			err := d.DecodeElement(&c, &start)
			next := cmp.Or(columnNumber(c.Name), column+1)
			if err != nil || row == 0 || next <= column || next > maxColumns {
				return errWorkbook
			} else if err := visit(row, next, &c); err != nil {
				return err
			}
			column = next
		}
	}
}

// columnNumber gives 28 for AB7.
func columnNumber(name string) (n int) {
	for _, r := range strings.ToUpper(name) {
		if r >= 'A' && r <= 'Z' && n <= maxColumns {
			n = 26*n + int(r-'A') + 1
		}
	}
	return n
}
