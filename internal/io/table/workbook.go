package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file finds the table in a workbook: its sheet, its header and its rows.

var errWorkbook = errors.New("it is not an .xlsx workbook, or it is damaged: save the sheet as CSV")

func (f *File) openWorkbook(data []byte, columns []*column) (*content, error) {
	b, err := openBook(data, f.old())
	if err != nil {
		return nil, err
	}
	s, err := f.chooseSheet(b, columns)
	if err != nil {
		return nil, err
	}
	f.sheet, f.from1904 = s.Name, b.from1904
	return b.read(s, maxRows)
}

// chooseSheet returns the sheet that a hint names, or else the only visible one that has the columns.
// If none has them it returns the nearest, so that the error can say which column is missing.
func (f *File) chooseSheet(b *book, columns []*column) (nearest sheet, err error) {
	var names []string
	for _, s := range b.sheets {
		names = append(names, s.Name)
	}
	position, _ := strconv.Atoi(f.Hints.sheet) // a name gives 0
	isPosition := 1 <= position && position <= len(names) && !slices.Contains(names, f.Hints.sheet)
	if isPosition {
		return b.sheets[position-1], nil
	}
	if f.Hints.sheet != "" {
		name, err := spell.Find("sheet", f.Hints.sheet, names)
		if err != nil {
			return nearest, err
		}
		return b.sheets[slices.Index(names, name)], nil
	}
	var fitting []sheet
	best := -1
	for _, hidden := range []bool{false, true} {
		for _, s := range b.sheets {
			isHidden := s.State != "" && s.State != "visible"
			hasCells := s.Part != "" // a sheet of macros has none
			if hidden != isHidden || !hasCells {
				continue
			}
			head, err := b.read(s, f.old().headerWithin())
			if err != nil {
				return s, err
			}
			g := f.findSheetHeader(head, columns)
			switch {
			case g.complete && hidden:
				return s, fmt.Errorf("only the hidden sheet %s has the columns. To read it, %s",
					spell.Quote(s.Name), f.howToHint("sheet="+s.Name))
			case g.complete:
				fitting = append(fitting, s)
			case g.score > best && !hidden:
				nearest, best = s, g.score
			}
		}
		if len(fitting) > 1 {
			return nearest, fmt.Errorf("%d sheets have the columns: %s",
				len(fitting), f.howToHint("sheet="+spell.Clip(fitting[0].Name), "sheet="+spell.Clip(fitting[1].Name)))
		}
		if len(fitting) == 1 {
			return fitting[0], nil
		}
	}
	if best < 0 {
		return nearest, errWorkbook
	}
	return nearest, nil
}

// at returns the value in a column of a row, or none.
func (r sheetRow) at(column int) value {
	i, ok := slices.BinarySearchFunc(r.values, column, func(v value, column int) int { return int(v.column) - column })
	if ok {
		return r.values[i]
	}
	return value{}
}

// anchor is the value of an area of merged cells, which the file keeps in the top left one.
func (c *content) anchor(a area) value {
	i, ok := slices.BinarySearchFunc(c.rows, a.top, func(r sheetRow, line int) int { return r.line - line })
	if ok {
		return c.rows[i].at(a.left)
	}
	return value{}
}

// headerOf lists some rows' columns that hold anything, with the text that title gives each.
func headerOf(title func(column int) string, rows ...sheetRow) (g grid) {
	for _, r := range rows {
		for _, v := range r.values {
			g.places = append(g.places, int(v.column))
		}
	}
	slices.Sort(g.places)
	for _, column := range slices.Compact(slices.Clone(g.places)) {
		g.header = append(g.header, title(column))
	}
	g.places = slices.Compact(g.places)
	g.line = rows[0].line
	g.lastLine = rows[len(rows)-1].line
	return g
}

// findSheetHeader takes the first row, or pair of rows, that has every column needed, or else the nearest.
func (f *File) findSheetHeader(c *content, columns []*column) (best grid) {
	judge := func(g grid) grid {
		judged := f.judge(g.header, columns)
		g.score = judged.score
		g.complete = judged.complete
		return g
	}
	alone := func(r sheetRow) grid { return judge(headerOf(func(column int) string { return r.at(column).text }, r)) }
	for i, r := range c.rows[:min(len(c.rows), f.old().headerWithin())] {
		g := alone(r)
		hasRowBelow := i+1 < len(c.rows) && c.rows[i+1].line == r.line+1
		if hasRowBelow && !f.old().readsSheetsAsCSV {
			// The lower row may have the missing names, or only units and the like.
			lower := c.rows[i+1]
			both := judge(f.twoRows(c, r, lower, columns))
			findsMore := both.score/columnScore > max(g.score, alone(lower).score)/columnScore && !hasValues(lower)
			addsUnits := g.complete && f.isSubheader(g, lower, columns)
			if both.complete && (findsMore || addsUnits) {
				g = both
			}
		}
		if g.complete {
			return g
		}
		if g.score > best.score {
			best = g
		}
	}
	return best
}

func hasValues(r sheetRow) bool {
	return slices.ContainsFunc(r.values, func(v value) bool { return v.kind != isText })
}

func bracketed(text string) string { return "(" + strings.Trim(text, "()[]") + ")" }

// twoRows names each column by both rows together if that is wanted, and otherwise by one.
func (f *File) twoRows(c *content, upper, lower sheetRow, columns []*column) grid {
	spans := slices.DeleteFunc(slices.Clone(c.merged), func(a area) bool { return a.top != upper.line })
	isWanted := func(title string) bool {
		return slices.ContainsFunc(columns, func(c *column) bool {
			places, _ := f.find(c, []string{title})
			return places != nil
		})
	}
	return headerOf(func(column int) string {
		above := upper.at(column).text
		below := lower.at(column).text
		i := slices.IndexFunc(spans, func(a area) bool { return a.left <= column && column <= a.right })
		if i >= 0 {
			above = c.anchor(spans[i]).text
		}
		for _, title := range []string{above + " " + bracketed(below), below, above} {
			if below != "" && isWanted(title) {
				return trim(title)
			}
		}
		return cmp.Or(below, above)
	}, upper, lower)
}

// isSubheader reports whether a row has nothing under a header but words where numbers belong, and units where times do.
func (f *File) isSubheader(g grid, r sheetRow, columns []*column) (is bool) {
	for _, c := range columns {
		places, _ := f.find(c, g.header)
		if len(places) != 1 || r.at(g.places[places[0]]).text == "" {
			continue
		}
		text := r.at(g.places[places[0]]).text
		if _, unit := headerUnit("x " + bracketed(text)); c.holdsTimes() && unit != "" {
			is = true
		} else if !isNumber(c.field.Type) || strings.ContainsAny(text, "0123456789") {
			return false
		} else if text == bracketed(text) || text[0] == '[' {
			is = true
		}
	}
	return is && !hasValues(r)
}

// scanSheet calls take for each of the table's rows. Whatever stands under no header is a note.
func (f *File) scanSheet(c *content, g grid, columns []*column, take func(Row)) {
	s := &scanner{File: f, grid: g, columns: columns, doubts: map[string]string{}}
	first, _ := slices.BinarySearchFunc(c.rows, g.lastLine+1, func(r sheetRow, line int) int { return r.line - line })
	rows := c.rows[first:]
	merges := map[int][]area{}
	slices.SortFunc(c.merged, func(a, b area) int { return a.top - b.top })
	for _, col := range columns {
		for _, i := range []int{col.index, col.clock, col.units} {
			if i >= 0 {
				merges[i] = slices.DeleteFunc(slices.Clone(c.merged), func(a area) bool {
					coversColumn := a.left <= g.places[i] && g.places[i] <= a.right
					return !coversColumn || a.top <= g.lastLine || f.old().readsSheetsAsCSV
				})
			}
		}
	}
	// own keeps what a row has under a header.
	own := func(r sheetRow) []value {
		return slices.DeleteFunc(r.values, func(v value) bool {
			_, headed := slices.BinarySearch(g.places, int(v.column))
			return !headed
		})
	}
	for i := range rows {
		rows[i].values = own(rows[i])
	}
	rows = slices.DeleteFunc(rows, func(r sheetRow) bool { return len(r.values) == 0 })
	row := Row{Cells: make([]string, len(g.header)), values: make([]value, len(g.header))}
	fill := func(r sheetRow, merged bool) {
		row.Line = r.line
		for i, all := range merges {
			row.values[i] = r.at(g.places[i])
			k, _ := slices.BinarySearchFunc(all, r.line+1, func(a area, line int) int { return a.top - line })
			if merged && k > 0 && all[k-1].bottom >= r.line {
				row.values[i] = c.anchor(all[k-1])
			}
			row.Cells[i] = row.values[i].text
		}
	}
	notes := s.skipNotes(rows, func(r sheetRow) []string {
		fill(r, false)
		return row.Cells
	})
	for _, r := range rows[:notes] {
		fill(r, false)
		_, bad := s.fit(row.Cells)
		lead := r.values[0]
		standsAlone := len(r.values) == 1 && len(g.header) > 1
		isRemark := bad > 0 && standsAlone && isSentence(lead.text)
		if s.repeatsHeader(r) || lead.kind == isText && (isRemark || s.isSheetComment(lead.text, bad)) {
			continue
		}
		fill(r, true)
		if !s.skipTotal(r.values[0].text, row.Cells, r.line, int(r.values[0].column)) {
			s.rows++
			take(row)
		}
	}
	s.finish()
}

func (s *scanner) repeatsHeader(r sheetRow) bool {
	return slices.EqualFunc(r.values, s.header, func(v value, title string) bool { return v.text == title })
}

// isSheetComment reports whether a row that begins with lead is left out as a comment. A sheet has
// comments only if a hint says so. bad counts the row's cells that do not fit their columns.
func (s *scanner) isSheetComment(lead string, bad int) bool {
	hint := s.Hints.words["comments"]
	return strings.HasPrefix(lead, "#") && (hint == "skip" || s.old().readsSheetsAsCSV && hint == "" && bad > 0)
}

// isSentence reports whether a text reads as a remark, and not as a name.
func isSentence(text string) bool {
	hasColon := strings.Contains(text, ": ") || strings.HasSuffix(text, ":")
	isMarked := strings.HasPrefix(text, "# ") || strings.HasPrefix(text, "*")
	return len(strings.Fields(text)) > 3 || hasColon || isMarked
}

// skipNotes finds the notes under a table: words that follow an empty line, and do not fit the columns.
// It returns the index of their first row, and warns if they might have been meant as data.
func (s *scanner) skipNotes(rows []sheetRow, cells func(sheetRow) []string) int {
	from := len(rows)
	if len(s.header) <= 1 || s.Hints.words["notes"] == "keep" || s.old().readsSheetsAsCSV {
		return from
	}
	for i := len(rows) - 1; i > 0; i-- {
		good, bad := s.fit(cells(rows[i]))
		if good > 0 || hasValues(rows[i]) || bad == 0 && len(rows[i].values) > 1 {
			break
		}
		if rows[i].line > rows[i-1].line+1 {
			from = i
		}
	}
	if from < len(rows) && s.Hints.words["notes"] == "" {
		lead := rows[from].values[0]
		if !isSentence(lead.text) && !slices.Contains(totals, spell.Fold(lead.text)) {
			s.Warn(fmt.Sprintf("%s: %s and all below it are taken for notes, and left out: %s",
				s.Cell(rows[from].line, int(lead.column)), spell.Quote(lead.text), s.howToHint("notes=skip", "notes=keep")))
		}
	}
	return from
}
