package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// book is an .xlsx file, as ECMA-376 lays it out. The libraries for that build large tables
// when a program starts, which every run would pay for.
type book struct {
	parts   map[string]*zip.File
	sheets  []sheet
	shared  []string
	formats []format
	// from1904 means that its day numbers count from 1904, and not from 1900.
	from1904 bool
	// uncalculated means that whoever wrote it left its formulas to be worked out on opening.
	uncalculated bool
	old          *habits
}

type sheet struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	// Part is the id of a relationship, until the book is open.
	Part string `xml:"id,attr"`
}

type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

func openBook(data []byte, old *habits) (*book, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errWorkbook
	}
	b := &book{parts: map[string]*zip.File{}, old: old}
	for _, part := range archive.File {
		// Package zip holds each part to the size that it declares.
		size := part.UncompressedSize64
		isSheet := strings.Contains(strings.ToLower(part.Name), "sheet")
		isReadWhole := !isSheet && strings.HasSuffix(part.Name, ".xml")
		if size > maxXML || isReadWhole && size > maxText {
			return nil, errTooLarge
		}
		b.parts[strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))] = part
	}
	if b.readParts() != nil {
		return nil, errWorkbook
	}
	return b, nil
}

// maxXML bounds a sheet with all its formatting, and maxText the text in it or any other part.
const maxXML, maxText = 2 << 30, 4 * safefile.MaxInput

func isOn(attribute string) bool {
	return slices.Contains([]string{"1", "true", "on"}, strings.ToLower(strings.TrimSpace(attribute)))
}

func (b *book) readParts() error {
	var index struct {
		Properties struct {
			From1904 string `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Calculation struct {
			Due string `xml:"fullCalcOnLoad,attr"`
		} `xml:"calcPr"`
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
	err = cmp.Or(err, b.decode(main, &index), b.decode(cmp.Or(related["sharedStrings"], "xl/sharedStrings.xml"), &texts),
		b.decode(cmp.Or(related["styles"], "xl/styles.xml"), &styles))
	if err != nil {
		return err
	}
	b.sheets = index.Sheets
	b.from1904 = isOn(index.Properties.From1904)
	b.uncalculated = isOn(index.Calculation.Due)
	for _, text := range texts.All {
		b.shared = append(b.shared, b.cleaned(text.Plain+strings.Join(text.Runs, "")))
	}
	for i := range b.sheets {
		b.sheets[i].Part = related["#"+b.sheets[i].Part]
	}
	codes := map[int]string{}
	for _, format := range styles.Formats {
		codes[format.ID] = format.Code
	}
	for _, style := range styles.Cells {
		b.formats = append(b.formats, b.formatOf(style.Format, codes))
	}
	return nil
}

// related returns the paths of the parts that a part refers to. Each is listed under its type, such
// as "styles", and under "#" followed by its id.
func (b *book) related(part string) (map[string]string, error) {
	var list struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:",attr"`
			Target string `xml:",attr"`
		} `xml:"Relationship"`
	}
	folder, name := path.Split(part)
	err := b.decode(folder+"_rels/"+name+".rels", &list)
	related := map[string]string{}
	for _, r := range list.All {
		target, absolute := strings.CutPrefix(strings.ReplaceAll(r.Target, `\`, "/"), "/")
		if !absolute {
			target = path.Join(folder, target)
		}
		related[path.Base(r.Type)] = target
		related["#"+r.ID] = target
	}
	return related, err
}

// open returns nil if there is no such part. Only its end has the checksum.
func (b *book) open(name string) io.Reader {
	if part := b.parts[strings.ToLower(name)]; part != nil {
		in, err := part.Open()
		if err != nil {
			return strings.NewReader("<") // which is no XML
		}
		return in
	}
	return nil
}

func decoder(in io.Reader) *xml.Decoder {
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
	in := b.open(name)
	if in == nil {
		return nil
	}
	err := xml.NewTokenDecoder(b.tokensOf(decoder(in))).Decode(into)
	_, rest := io.Copy(io.Discard, in)
	return cmp.Or(err, rest)
}
