package table_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"html"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/sim"
)

// formats are the styles of a book that sheetOf makes, from 1.
var formats = []string{`[h]:mm`, `d "days" h:mm`, `yyyy-mm-dd hh:mm`, `0.0 "h"`, `0`, `h:mm`, `[mm]:ss`,
	`dd:hh:mm:ss`, `0\ \m\i\n`, `#,##0.0\ "h"_);\(#,##0.0\ "h"\)`, `[Blue]?0 "min"`,
	`[>1]0.0 "h";0.00 "h"`, `+0.0 "h";-0.0 "h"`, `# ?/? "h"`, `0.0E+00\ [$h]`}

// These are cells. Each lacks its name.
func words(text string) string {
	return `t="inlineStr"><is><t>` + html.EscapeString(text) + `</t></is></c>`
}
func styled(style int, x any) string { return fmt.Sprintf(`s="%d"><v>%v</v></c>`, style, x) }

const blank, failed, uncalculated, placeholder = `s="1"/>`, `t="e"><f>1/0</f><v>#DIV/0!</v></c>`, `><f>A1</f><v></v></c>`, `><f>A1</f><v>0</v></c>`

// book is a workbook as a program writes it that knows only the standard.
type book struct {
	rows     [][]string
	merged   []string
	from1904 string
	// below is more XML for the end of the sheet's rows.
	below string
	// firstStyle, if it is set, stands for that of the plain cells. sheets is more XML for the list of sheets.
	firstStyle, sheets string
}

func cells(all ...any) (row []string) {
	for _, v := range all {
		text, ok := v.(string)
		switch {
		case v == nil:
			row = append(row, "")
		case !ok:
			row = append(row, styled(0, v))
		case strings.HasSuffix(text, ">"):
			row = append(row, text)
		default:
			row = append(row, words(text))
		}
	}
	return row
}

func (b book) String() string {
	var sheet, codes, styles strings.Builder
	for y, row := range b.rows {
		fmt.Fprintf(&sheet, `<row r="%d">`, y+1)
		for x, cell := range row {
			if cell != "" {
				fmt.Fprintf(&sheet, `<c r="%c%d" %s`, 'A'+x, y+1, cell)
			}
		}
		sheet.WriteString("</row>")
	}
	sheet.WriteString(b.below + "</sheetData><mergeCells>")
	for _, area := range b.merged {
		fmt.Fprintf(&sheet, `<mergeCell ref="%s"/>`, area)
	}
	for i, code := range formats {
		fmt.Fprintf(&codes, `<numFmt numFmtId="%d" formatCode="%s"/>`, 164+i, html.EscapeString(code))
		fmt.Fprintf(&styles, `<xf numFmtId="%d"/>`, 164+i)
	}
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for _, part := range [][2]string{
		{"xl/workbook.xml", `<workbook><workbookPr date1904="` +
			b.from1904 + `"/><sheets><sheet name="P&amp;O, whose name is longer than thirty-one letters" id="a"/>` + b.sheets + `</sheets><calcPr fullCalcOnLoad="1"/></workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships><Relationship Id="a" Target="sheet.xml"/></Relationships>`},
		{"xl/styles.xml", fmt.Sprintf(`<styleSheet><numFmts>%s</numFmts><cellXfs>%s%s</cellXfs></styleSheet>`,
			&codes, cmp.Or(b.firstStyle, "<xf/>"), &styles)},
		{"xl/sheet.xml", "<worksheet><sheetData>" + sheet.String() + "</mergeCells></worksheet>"},
	} {
		w, _ := archive.Create(part[0])
		_, _ = w.Write([]byte(part[1]))
	}
	archive.Close()
	return data.String()
}

func sheetOf(rows ...[]string) string { return book{rows: rows}.String() }

type stay struct {
	Ship string
	Stay sim.Time
	Load *float64
}

func (s stay) String() string {
	if s.Load == nil {
		return fmt.Sprintf("%s/%v/none", s.Ship, s.Stay)
	}
	return fmt.Sprintf("%s/%v/%v", s.Ship, s.Stay, *s.Load)
}

func TestAWorkbooksCellsAreReadAsWhatTheyAre(t *testing.T) {
	h := cells("ship", "stay", "load")
	a := cells("a", "1h", 0)
	means[stay](t, sim.Table{}, []meaning{
		{sheetOf(h, a, cells("b", "2h")), "?sheet=P&O, whose name is longer than thirty-one letters&decimal=point",
			"a/1h/0 b/2h/none", ""},
		{sheetOf(h, a, cells(failed, failed, failed)), "", "", "cell A3 (ship): it holds the error #DIV/0!"},
		{sheetOf(h, cells("a", "1h", uncalculated)), "", "", "cell C2 (load): its formula has no saved value"},
		{sheetOf(h, cells("a", "1h", placeholder)), "", "a/1h/0", "never calculated"},
		{sheetOf(h, cells("a", "1h", 1, failed), cells("# b", "2h", 2)), "", "a/1h/1 # b/2h/2", ""},
		{sheetOf(h, cells("a", "1h", "1.234"), cells("b", "1h", 1.234)), "?decimal=comma", "a/1h/1234 b/1h/1.234", ""},
		{sheetOf(h, cells("a", "1h", "1.234")), "", "a/1h/1.234", "decimal=comma"},
		{sheetOf(h, cells("a", styled(5, 0.0625))), "", "a/0.0625s/none", "unit.stay=d"},
		{sheetOf(h, cells("a", 0.25)), "", "a/0.25s/none", "unit.stay=d"},
		{sheetOf(h, cells("a", 90), cells("b", 1.5)), "", "a/1m30s/none b/1.5s/none", ""},
		{sheetOf(h, cells("a", 0.25), cells("b", styled(6, 0.5))), "", "a/6h/none b/12h/none", ""},
		{sheetOf(h, cells("a", styled(3, 1.5))), "", "a/0s/none", "could be a duration"},
		{sheetOf(h, a, nil, cells("Draft")), "", "a/1h/0", `cell A4: "Draft" and all below it are taken for notes`},
		{sheetOf(h, a, cells("b")), "", "", "cell B3 (stay): the cell is empty"},
		{sheetOf(h, a, cells("b", "TBC"), nil, cells("c", "1h")), "", "", "cell B3 (stay)"},
		{sheetOf(cells("ship", "stay"), a), "", "", `row 1: unknown column "load"`},
		{book{
			rows:  [][]string{h, a},
			below: `<row r="3"><c r="A3" t="inlineStr"><is><t>P&O</t></is></c></row>`,
		}.String(), "", "", "after row 2: it is not an .xlsx workbook, or it is damaged"},
		{book{
			rows:  [][]string{h, a},
			below: `<row r="3"/><row><c r="A4" s="1"/><c><v>5</v></c></row>`,
		}.String(), "", "", "cell A4 (ship): the cell is empty"},
		{"ship,stay,load|a,1h,|#REF!,#REF!,#REF!", "", "", "line 3, column 1 (ship): it holds the error #REF!"},
		{"ship,stay,load|#BEZUG!,,", "", "", "holds the error #BEZUG!"},
		{"ship,stay,stay2,sunits,load|a,1.5,1,min,0|b,2,1,hr,", "", "a/1m30s/0 b/2h/none", ""},
		{"ship,stay,unit,load|a,1.5,min,0|b,2,,", "", "", `line 3, column 2 (stay): "2" has "" for its unit`},
		{"ship,stay,load,unit|a,2,7,t", "", "a/2s/7", ""},
		{"per,ship,stay,load|d,a,2,7", "?unit.stay=@per", "a/2d/7", ""},
	})
}

func TestADateAndItsTimeMayStandApart(t *testing.T) {
	zero := sim.Table{Zero: time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC)}
	means[arrival](t, zero, []meaning{
		{"at|2026-04-01 - 06:00|2026-04-01-07:00|01.04.2026 um 08:00 Uhr|1 Apr 2026 @ 9am|2026-04-01_10:00",
			"", "{6h} {7h} {8h} {9h} {10h}", ""},
		{book{rows: [][]string{cells("at"), cells(46113.25 - 1462)}, from1904: "on"}.String(), "?unit=serial", "{6h}", ""},
		{sheetOf(cells("at"), cells(styled(3, 46360.25)), cells("13/04/2026 06:00")), "", "{247d6h} {12d6h}",
			"swapped their days and months"},
	})
	zero.Columns = map[string]string{"At": "date+time"}
	means[arrival](t, zero, []meaning{
		{sheetOf(cells("date", "time"), cells(styled(3, 46113), styled(6, 1+65.0/1440)), cells(styled(3, 46113), 0.25)), "",
			"{1d1h5m} {6h}", ""},
	})
}

func TestRandomWorkbooksAsPeopleKeepThemReadBack(t *testing.T) {
	type call struct {
		Ship     string
		In, Stay sim.Time
		Load     float64
	}
	zero := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 30))
		b := book{from1904: pick(r, "", "0", "false", "1", "true")}
		epoch := 46023.0
		if strings.ContainsAny(b.from1904, "1t") {
			epoch -= 1462
		}
		b.rows = append([][]string{cells("Calls of the year")}, make([][]string, pick(r, 0, 1, 300))...)
		top := len(b.rows) + 1
		stays := []func(m int) any{
			func(m int) any { return styled(pick(r, 1, 2, 6, 7, 8), float64(m)/1440) },
			func(m int) any { return styled(9, m) },
			func(m int) any { return fmt.Sprint(m, " min") },
		}
		stayOf := pick(r, stays...)
		switch r.IntN(3) {
		case 0:
			b.rows = append(b.rows, cells("ship", "in", "stay", "load"))
		case 1:
			b.rows = append(b.rows, cells("ship", "Call", nil, "load"), cells(nil, "in", "stay"))
			b.merged = []string{fmt.Sprintf("A%d:A%d", top, top+1), fmt.Sprintf("B%d:C%[1]d", top)}
		default:
			b.rows = append(b.rows, cells("ship", "in", "stay", "load"), cells(nil, nil, pick(r, "min", "(min)", "[min]"), "t"))
			stayOf = func(m int) any { return m }
		}
		var want []call
		for i := range 1 + r.IntN(10) {
			in := r.IntN(500_000)
			minutes := r.IntN(5000)
			c := call{pick(r, "a", "#1", "# b", "P&O"), sim.Minute.Times(in), sim.Minute.Times(minutes),
				float64(r.IntN(9999)) / 8}
			row := cells(c.Ship, styled(3, epoch+float64(in)/1440), stayOf(minutes), pick[any](r, c.Load,
				fmt.Sprintf("><f>1+1</f><v>%v</v></c>", c.Load), strings.Replace(fmt.Sprint(c.Load), ".", ",", 1)),
				pick[any](r, nil, blank, "late?", failed, uncalculated), blank)
			if c.Load == 0 {
				row[3] = styled(0, 0)
			}
			line := len(b.rows) + 1
			if i%2 == 1 && r.IntN(2) == 0 {
				b.merged = append(b.merged, fmt.Sprintf("D%d:D%d", line-1, line))
				row[3] = blank
				c.Load = want[i-1].Load
			}
			b.rows = append(b.rows, row)
			want = append(want, c)
			if i%2 == 1 && r.IntN(3) == 0 {
				b.rows = append(b.rows, pick(r, nil, cells(blank, blank), cells(nil, nil, nil, nil, nil, "see above")))
			}
		}
		if r.IntN(2) == 0 {
			b.rows = append(b.rows, nil, cells("Source: the port's office"), cells("Times are", "local"))
		}
		b.below = pick(r, "", `<row r="1048576" s="1" customFormat="1"><c r="XFD1048576" s="1"/></row>`)
		content := pick(r, b.String(), gzipped(b.String()))
		got, said := readAs[call](t, content, sim.Table{Path: "?decimal=comma", Zero: zero})
		if fmt.Sprint(got) != fmt.Sprint(want) || said != "" {
			t.Fatalf("seed %d: %q %v\ngot  %v%s\nwant %v", seed, b.rows[top-1:], b.merged, got, said, want)
		}
	}
}
