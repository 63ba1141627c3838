package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/spell"
)

// A sheet is turned into CSV with one line for each row, and read as any other table. Its cells
// give their values, not what their formats show, and a line break in one stands as \r.

var errWorkbook = errors.New("it is not an .xlsx workbook, or it is damaged: save the sheet as CSV")

func (f *File) readWorkbook(data []byte, columns []*column) (text string, err error) {
	defer func() {
		if recover() != nil { // the library trusts some of a file's indices
			err = errWorkbook
		}
	}()
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return "", errWorkbook
	}
	var size uint64 // package zip holds each part to the size that it declares
	for _, part := range archive.File {
		if size += min(part.UncompressedSize64, 1<<40); size > safefile.MaxInput {
			return "", errTooLarge
		} else if in, err := part.Open(); err != nil {
			return "", errWorkbook
		} else if _, err := io.Copy(io.Discard, in); err != nil { // the library would go on with what it got
			return "", errWorkbook
		}
	}
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: safefile.MaxInput, UnzipXMLSizeLimit: safefile.MaxInput})
	if err != nil {
		return "", errWorkbook
	}
	defer book.Close()
	if markTimes(book) != nil {
		return "", errWorkbook
	}
	if f.sheet, err = f.chooseSheet(book, columns); err != nil {
		return "", err
	}
	return sheetText(book, f.sheet, math.MaxInt)
}

func (f *File) chooseSheet(book *excelize.File, columns []*column) (string, error) {
	sheets := book.GetSheetList()
	if n, err := strconv.Atoi(f.Hints.sheet); err == nil && n >= 1 && n <= len(sheets) && !slices.Contains(sheets, f.Hints.sheet) {
		return sheets[n-1], nil
	} else if f.Hints.sheet != "" {
		return spell.Find("sheet", f.Hints.sheet, sheets)
	}
	var fitting []string
	nearest, best := "", -1
	for _, sheet := range sheets {
		head, err := sheetText(book, sheet, headerWithin)
		if visible, _ := book.GetSheetVisible(sheet); err != nil || !visible {
			continue
		}
		g := f.findHeader(head, columns)
		if g.complete {
			fitting = append(fitting, sheet)
		}
		if g.score > best {
			nearest, best = sheet, g.score
		}
	}
	switch {
	case len(fitting) > 1:
		return "", fmt.Errorf("%d sheets have the columns: %s", len(fitting), f.settle("sheet="+spell.Clip(fitting[0]), "sheet="+spell.Clip(fitting[1])))
	case len(fitting) == 1:
		return fitting[0], nil
	case best < 0:
		return "", errWorkbook
	}
	return nearest, nil
}

// These stand before the number of days in a cell that is formatted as a date, or as a time alone.
// They are for private use, so no text has them.
const dateMark, clockMark = "\uF8F0", "\uF8F1"

var literal = pattern(`"[^"]*"|\\.|[_*].|\[[^\]]*[^\]hms][^\]]*\]|general|am/pm|a/p`)

// markTimes replaces the workbook's number formats, since the library's rows tell nothing else of a cell.
func markTimes(book *excelize.File) error {
	const digits, none = "0.0000000000", 163 // a number that no format has
	ids := map[string]*int{"": new(none)}
	for _, mark := range []string{dateMark, clockMark} {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: new(`"` + mark + `"` + digits + `;"` + mark + `-"` + digits)})
		if err != nil {
			return err
		}
		ids[mark] = book.Styles.CellXfs.Xf[style].NumFmtID
	}
	codes := map[int]string{}
	for _, format := range book.Styles.NumFmts.NumFmt {
		codes[format.NumFmtID] = literal().ReplaceAllString(strings.ToLower(format.FormatCode), "")
	}
	for i, style := range book.Styles.CellXfs.Xf {
		id, mark := *cmp.Or(style.NumFmtID, new(0)), ""
		switch code, custom := codes[id]; {
		case custom && strings.ContainsAny(code, "yd"):
			mark = dateMark
		case custom && strings.ContainsAny(code, "hs["):
			mark = clockMark
		case custom && strings.Contains(code, "m"):
			mark = dateMark
		case custom:
		case id >= 18 && id <= 21, id == 32, id == 33, id >= 45 && id <= 47: // the formats of ECMA-376
			mark = clockMark
		case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 50 && id <= 58:
			mark = dateMark
		}
		book.Styles.CellXfs.Xf[i].NumFmtID = ids[mark]
	}
	return nil
}

func sheetText(book *excelize.File, sheet string, most int) (string, error) {
	rows, err := book.Rows(sheet)
	if err != nil {
		return "", errWorkbook
	}
	defer rows.Close()
	properties, _ := book.GetWorkbookProps() // without them it counts from 1900
	from1904 := properties.Date1904 != nil && *properties.Date1904
	var text strings.Builder
	out := csv.NewWriter(&text)
	for n := 0; n < most && rows.Next(); n++ {
		cells, err := rows.Columns()
		if err != nil {
			return "", errWorkbook
		}
		for i, cell := range cells {
			cells[i] = strings.ReplaceAll(norm.NFC.String(unmark(cell, from1904)), "\n", "\r")
		}
		if _ = out.Write(cells); text.Len() > safefile.MaxInput { // a builder takes all
			return "", errTooLarge
		}
	}
	if out.Flush(); rows.Error() != nil {
		return "", errWorkbook
	}
	return text.String(), nil
}

func unmark(cell string, from1904 bool) string {
	number, isDate := strings.CutPrefix(cell, dateMark)
	number, isClock := strings.CutPrefix(number, clockMark)
	if !isDate && !isClock {
		return cell
	}
	days, err := strconv.ParseFloat(number, 64)
	// A date is often formatted to show only its time, and no duration is of 55 years.
	if err != nil || math.Abs(days) > 3e6 {
		return number
	} else if isDate && days >= 1 || days > 20_000 {
		return serialDate(days, from1904)
	}
	ms := int64(math.Round(math.Abs(days) * 86400e3))
	text := strings.TrimSuffix(fmt.Sprintf("%d:%02d:%02d.%03d", ms/3600e3, ms/60e3%60, ms/1e3%60, ms%1e3), ".000")
	if days < 0 {
		return "-" + text
	}
	return text
}

// serialDate writes a spreadsheet's day number as a date, to the millisecond.
func serialDate(days float64, from1904 bool) string {
	const epoch = 25569 // of Unix
	if from1904 {
		days += 1462
	} else if days < 60 {
		days++ // spreadsheets have a 29 February 1900
	}
	t := time.UnixMilli(int64(math.Round((days - epoch) * 86400e3))).UTC()
	return strings.TrimSuffix(t.Format("2006-01-02 15:04:05.999"), " 00:00:00")
}
