package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/spell"
)

// A sheet is turned into CSV with one line for each row, and read as any other table. Its cells
// give their values, not what their formats show, and a line break in one stands as \r.

var errWorkbook = errors.New("it is not an .xlsx workbook, or it is damaged: save the sheet as CSV")

func (f *File) readWorkbook(data []byte, columns []*column) (string, error) {
	b, err := openBook(data)
	if err != nil {
		return "", err
	}
	if f.sheet, err = f.chooseSheet(b, columns); err != nil {
		return "", err
	}
	return b.text(b.sheets[slices.IndexFunc(b.sheets, func(s sheet) bool { return s.Name == f.sheet })], maxRows)
}

func (f *File) chooseSheet(b *book, columns []*column) (string, error) {
	var names, fitting []string
	for _, s := range b.sheets {
		names = append(names, s.Name)
	}
	if n, err := strconv.Atoi(f.Hints.sheet); err == nil && n >= 1 && n <= len(names) && !slices.Contains(names, f.Hints.sheet) {
		return names[n-1], nil
	} else if f.Hints.sheet != "" {
		return spell.Find("sheet", f.Hints.sheet, names)
	}
	nearest, best := "", -1
	for _, s := range b.sheets {
		if s.State != "" && s.State != "visible" {
			continue
		}
		head, err := b.text(s, headerWithin)
		if err != nil {
			return "", err
		}
		g := f.findHeader(head, columns)
		if g.complete {
			fitting = append(fitting, s.Name)
		}
		if g.score > best {
			nearest, best = s.Name, g.score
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

// text is a sheet's first rows as CSV.
func (b *book) text(s sheet, most int) (string, error) {
	var text strings.Builder
	var cells []string
	out, line, size := csv.NewWriter(&text), 1, 0
	err := b.rows(s, most, func(row, column int, c *sheetCell) error {
		value, err := b.value(c)
		if value == "" {
			return err
		}
		for ; line < row; line++ {
			_ = out.Write(cells) // a builder takes all
			cells = cells[:0]
		}
		if size += len(value) + column - len(cells); size > safefile.MaxInput {
			return errTooLarge
		}
		cells = append(append(cells, make([]string, column-1-len(cells))...), strings.ReplaceAll(norm.NFC.String(value), "\n", "\r"))
		return nil
	})
	_ = out.Write(cells)
	out.Flush()
	return text.String(), err
}

func (b *book) value(c *sheetCell) (string, error) {
	var format shape
	if c.Style < uint(len(b.styles)) {
		format = b.styles[c.Style]
	}
	switch value := strings.TrimSpace(c.Value); {
	case c.Type == "inlineStr" && value == "":
		return c.Inline.String(), nil
	case value == "" || c.Type == "str" || c.Type == "inlineStr":
		return c.Value, nil
	case c.Type == "s":
		i, err := strconv.Atoi(value)
		if err != nil || i < 0 || i >= len(b.shared) {
			return "", errWorkbook
		}
		return b.shared[i].String(), nil
	case c.Type == "b":
		return strings.ToUpper(strconv.FormatBool(value == "1" || value == "true")), nil
	case c.Type == "d":
		return strings.TrimSuffix(strings.Replace(strings.TrimSuffix(value, "Z"), "T", " ", 1), " 00:00:00"), nil
	default:
		if digits := strings.TrimPrefix(value, "-"); len(digits) > 15 && strings.Trim(digits, "0123456789") == "" && len(strings.TrimRight(digits, "0")) <= 15 {
			return value, nil // a long whole number that has lost nothing
		} else if x, err := strconv.ParseFloat(value, 64); err == nil {
			return format.write(x, b.from1904), nil
		}
		return value, nil
	}
}

// shape is what a cell's format says of its number.
type shape uint8

const (
	asNumber shape = iota
	asDate
	asClock
)

var literal = spell.Pattern(`"[^"]*"|\\.|[_*].|\[[^\]]*[^\]hms][^\]]*\]|general|am/pm|a/p`)

func shapeOf(id int, codes map[int]string) shape {
	code, custom := codes[id]
	switch code = literal().ReplaceAllString(strings.ToLower(code), ""); {
	case strings.ContainsAny(code, "yd"):
		return asDate
	case strings.ContainsAny(code, "hs["):
		return asClock
	case strings.Contains(code, "m"):
		return asDate
	case custom:
	case id >= 18 && id <= 21, id == 32, id == 33, id >= 45 && id <= 47: // the formats of ECMA-376
		return asClock
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 50 && id <= 58:
		return asDate
	}
	return asNumber
}

func (s shape) write(x float64, from1904 bool) string {
	if s == asNumber || !(math.Abs(x) <= 3e6) {
		// Spreadsheets show fifteen digits, and the rest is the noise of their arithmetic.
		if text := strconv.FormatFloat(x, 'f', -1, 64); len(text)-strings.Count(text, ".") <= 15 {
			return text
		}
		return strconv.FormatFloat(x, 'G', 15, 64)
	}
	// A date is often formatted to show only its time, and no duration is of 55 years.
	if s == asDate && x >= 1 || x > 20_000 {
		return serialDate(x, from1904)
	}
	ms := int64(math.Round(math.Abs(x) * 86400e3))
	text := strings.TrimSuffix(fmt.Sprintf("%d:%02d:%02d.%03d", ms/3600e3, ms/60e3%60, ms/1e3%60, ms%1e3), ".000")
	if x < 0 {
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
