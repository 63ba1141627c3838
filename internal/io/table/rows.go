package table

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Row is a line of a table, with as many cells as the header.
type Row struct {
	Line  int
	Cells []string
	// values is nil unless it is a workbook's.
	values []value
}

func (r Row) at(index int) value {
	if r.values != nil {
		return r.values[index]
	}
	return value{text: r.Cells[index]}
}

// scanner tells a table's rows from its comments, totals and repeated headers.
type scanner struct {
	*File
	grid
	columns []*column
	// width is the header's, without trailing empty cells.
	width, rows int
	// doubts has the first of each kind, and hashed counts the rows that begin with #.
	doubts map[string]string
	hashed int
}

// scan calls begin, and then take for each row. If it meets a stray quote, it starts over more leniently, and calls begin again.
func (f *File) scan(text string, g grid, columns []*column, begin func(lines int), take func(Row)) error {
	// A quote inside a name is common. One that never closes would swallow rows,
	// so it is only the first that makes the reader lenient.
	for lazy := false; ; lazy = true {
		s := &scanner{File: f, grid: g, columns: columns, width: filled(g.header), doubts: map[string]string{}}
		begin(strings.Count(text, "\n"))
		err := s.read(text[g.offset:], lazy, take)
		if err == csv.ErrBareQuote {
			continue
		}
		if err != nil {
			return err
		}
		s.finish()
		return nil
	}
}

func (s *scanner) finish() {
	if s.hashed == s.rows {
		delete(s.doubts, "comments")
	}
	for _, kind := range []string{"short", "comments", "totals"} {
		if doubt := s.doubts[kind]; doubt != "" {
			s.Warn(doubt)
		}
	}
	if s.rows == 0 {
		s.Warn(s.Place(s.line) + ": the table has a header, but no rows")
	}
}

func filled(record []string) int {
	n := len(record)
	for n > 0 && record[n-1] == "" {
		n--
	}
	return n
}

func (s *scanner) read(text string, lazy bool, take func(Row)) error {
	source := strings.NewReader(text)
	in := bufio.NewReader(source) // the CSV reader shares it, so that a comment can be left out
	r := reader(in, s.delimiter, lazy)
	r.ReuseRecord = true
	for line, done := s.line, 0; ; {
		at := len(text) - source.Len() - in.Buffered()
		line = line + strings.Count(text[done:at], "\n")
		done = at
		next, _, _ := strings.Cut(text[at:], "\n")
		isBelowHeader := 0 < at && at < len(text)
		if isBelowHeader && (next == "" || s.isComment(next)) {
			_, _ = in.Discard(len(next) + 1) // the last line may have no end
			continue
		}
		record, err := r.Read()
		switch {
		case err == io.EOF:
			return nil
		case errors.Is(err, csv.ErrBareQuote):
			return csv.ErrBareQuote
		case err != nil:
			return fmt.Errorf("%s: a quote is not closed at the end of its cell; write a quote inside a cell twice",
				s.Place(line))
		case at == 0:
			continue
		}
		for i := range record {
			if lazy && strings.Contains(record[i], "\n") {
				return fmt.Errorf("%s: a quote is not closed on its line", s.Place(line))
			}
			record[i] = trim(record[i])
		}
		if isRow, err := s.admit(record, line); err != nil {
			return err
		} else if isRow {
			s.rows++
			take(Row{Line: line, Cells: append(record, make([]string, max(len(s.header)-len(record), 0))...)})
		}
	}
}

func (s *scanner) isComment(line string) bool {
	line = strings.TrimLeft(line, " ")
	if first, _, _ := strings.Cut(line, string(s.delimiter)); !s.isHashed(trim(first)) {
		return false
	}
	if hint := s.Hints.words["comments"]; hint != "" {
		return hint == "skip"
	}
	record := firstRecord(line, s.delimiter, 0)
	good, bad := s.fit(record)
	spaced := strings.HasPrefix(line, "# ") || strings.HasPrefix(line, "##")
	return bad > 0 && (spaced || good == 0 && strings.Count(line, `"`)%2 == 0)
}

// fit counts the cells of a record that hold the number or time which their column needs, and the faults.
func (s *scanner) fit(record []string) (good, bad int) {
	if len(record) > len(s.header) && filled(record) > len(s.header) {
		bad++
	}
	for _, c := range s.columns {
		if c.index < 0 {
			continue
		}
		var text string
		if c.index < len(record) {
			text = record[c.index]
		}
		var ok bool
		t := c.field.Type
		switch {
		case text == "" || c.optional && isMissing(text):
			if !c.optional {
				bad++
			}
			continue
		case t.Kind() == reflect.String:
			continue
		case c.holdsTimes():
			_, _, err := vtime.Nearest(durationText(text))
			ok = err == nil || isNumeral(text) || matchDate(text) != nil || window().MatchString(text)
		case isNumber(t):
			ok = isNumeral(text)
		default:
			ok = params.Parse(reflect.New(t).Elem(), text) == nil
		}
		if ok {
			good++
		} else {
			bad++
		}
	}
	return good, bad
}

var totals = strings.Fields("total totals subtotal subtotals grandtotal sum summe gesamt gesamtsumme totale totaal totalt " +
	"totales summa somme yhteensä razem итого всего 合计 合計 总计 합계")

func (s *scanner) doubt(kind string, line int, format string, args ...any) {
	if s.doubts[kind] == "" {
		s.doubts[kind] = s.Place(line) + fmt.Sprintf(format, args...)
	}
}

// isHashed reports whether a first cell may begin a comment.
func (s *scanner) isHashed(text string) bool {
	return strings.HasPrefix(text, "#") && (s.old().takesErrorsForText || !isErrorValue(text) && !isMissing(text))
}

// errorValue is what a spreadsheet shows for a formula that fails, in any language.
var errorValue = spell.Pattern(`^(#[\p{Lu}¡¿][\p{Lu}/0_]{2,}[!?]|#{4,}|Err:5\d\d)$`)

func isErrorValue(text string) bool {
	return text != "" && (text[0] == '#' || text[0] == 'E') && errorValue().MatchString(text)
}

// skipTotal decides whether to leave out a row whose first cell is a word such as "Total". If the row looks
// like one of totals and no hint says what to do, it notes a doubt.
func (s *scanner) skipTotal(word string, record []string, line, column int) bool {
	hint := s.Hints.words["totals"]
	// Folding is slow, so numbers and long texts are ruled out first.
	mayBeTotal := len(word) < 20 && word[0] > '9'
	if !mayBeTotal || hint == "keep" || !slices.Contains(totals, spell.Fold(word)) {
		return false
	}
	_, bad := s.fit(record)
	skips := bad > 0 || s.SkipsTotals
	what := "but is read as any other"
	if skips {
		what = "and is left out"
	}
	if hint == "" && s.doubts["totals"] == "" {
		s.doubts["totals"] = fmt.Sprintf("%s: %s looks like a row of totals, %s: %s",
			s.Cell(line, column), spell.Quote(word), what, s.howToHint("totals=skip", "totals=keep"))
	}
	return skips || hint == "skip"
}

// admit decides whether a record is a row of the table, and notes any doubt about it.
func (s *scanner) admit(record []string, line int) (bool, error) {
	n := filled(record)
	hints := s.Hints.words
	hashed := n > 0 && s.isHashed(record[0]) && hints["comments"] == ""
	isLoneComment := hashed && n == 1 && len(s.header) > 1
	if n == 0 || isLoneComment || slices.Equal(record, s.header) {
		return false, nil
	}
	first := slices.IndexFunc(record, func(cell string) bool { return cell != "" })
	if s.skipTotal(record[first], record, line, first) {
		return false, nil
	}
	if n > len(s.header) && hashed {
		return false, fmt.Errorf("%s: %d cells under %d headers. If it is a comment, %s",
			s.Place(line), n, len(s.header), s.howToHint("comments=skip"))
	}
	if n > len(s.header) {
		return false, fmt.Errorf("%s: %d cells under %d headers: put quotes round a cell that holds %q",
			s.Place(line), n, len(s.header), s.delimiter)
	}
	if len(record) < s.width {
		why := fmt.Sprintf(": the row is shorter than the header, with %d cells under %d", len(record), s.width)
		if blank := slices.Index(s.header[:s.width], ""); blank >= 0 {
			why += fmt.Sprintf(", and header %d is blank", blank+1)
		}
		i := slices.IndexFunc(s.columns, func(c *column) bool { return !c.optional && c.index >= len(record) })
		if i >= 0 {
			return false, s.blame(s.columns[i], cell{line: line}, fmt.Errorf("%w%s", errEmpty, why))
		}
		if hints["short"] == "" {
			s.doubt("short", line, "%s, so its cells may stand in the wrong columns. "+
				"If it is only the last that are left out, %s", why, s.howToHint("short=pad"))
		}
	}
	if hashed {
		s.hashed++
		if strings.IndexAny(record[0], "0123456789") != 1 {
			s.doubt("comments", line, ", column 1: %s could begin a comment, but is read as a row: %s",
				spell.Quote(record[0]), s.howToHint("comments=skip", "comments=keep"))
		}
	}
	return true, nil
}

var missing = []string{"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "null", "(null)", "nil", "none", "nan", "nat", "missing",
	`\n`, "-", "--", "–", "—", "?", "."}

// isMissing recognises what tools and people write for no value.
func isMissing(text string) bool {
	return len(text) < 8 && slices.ContainsFunc(missing, func(word string) bool { return strings.EqualFold(word, text) })
}
