package table_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/apd/v3"
	"github.com/xuri/excelize/v2"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// readAs returns a table's rows, and what was said of it.
func readAs[Row any](t testing.TB, content string, table sim.Table) (rows []Row, said string) {
	path := filepath.Join(t.TempDir(), "t.csv")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	table.Path = path + table.Path
	ctx := hooks.With(t.Context(), hooks.Hooks{Warn: func(text string) { said += " warning: " + text }})
	_, err := kernel.Run(ctx, sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) (err error) {
		rows, err = sim.ReadTable[Row](w, table)
		return err
	}), kernel.Options{})
	if err != nil {
		said += " error: " + err.Error()
	}
	return rows, strings.ReplaceAll(said, path, "t.csv")
}

// meaning is a table with | for line ends, its hints, its rows, and a part of its one message.
type meaning struct{ content, hints, rows, said string }

func means[Row any](t *testing.T, table sim.Table, cases []meaning) {
	t.Helper()
	for _, c := range cases {
		table.Path = c.hints
		content := c.content
		if !strings.HasPrefix(content, "PK") && !strings.HasPrefix(content, "\x1f") {
			content = strings.ReplaceAll(content, "|", "\n")
		}
		rows, said := readAs[Row](t, content, table)
		got := strings.Trim(fmt.Sprint(rows), "[]")
		if got != c.rows || (said == "") != (c.said == "") || !strings.Contains(said, c.said) {
			t.Errorf("%.120q%s:\ngot  %s%s\nwant %s %s", c.content, c.hints, got, said, c.rows, c.said)
		}
	}
}

type arrival struct{ At sim.Time }

func TestNumbersThatAreDatesOrClockTimes(t *testing.T) {
	means[arrival](t, sim.Table{}, []meaning{
		{"at|20260401|20260501", "", "{234d11h53m21s} {234d11h55m1s}",
			`warning: t.csv, line 2, column 1 (at): "20260401" could be a date, but is read as seconds: name the file as t.csv?unit.at=yyyymmdd`},
		{"at|20260401|20260501", "?unit.at=yyyymmdd", "{0s} {30d}", ""},
		{"at|20260401060000|20260401073000", "", "{0s} {1h30m}", ""},
		{"at|0600|1815", "", "{10m} {30m15s}", "could be a time of day"},
		{"at|06.00|18.15", "", "{6s} {18.15s}", "could be a time of day"},
		{"at|0600|930|18.15|30", "?unit=hhmm", "{6h} {9h30m} {18h15m} {30m}", ""},
		{"at|0675", "?unit=hhmm", "", "is no time in the form hhmm"},
		{"at|600|1200|0.25", "", "{10m} {20m} {0.25s}", ""},
		{"at|1775023200|1775026800", "", "{20544d6h} {20544d7h}", "could be a Unix time"},
		{"at|1775023200|1775026800.5", "?unit=unix", "{0s} {1h0.5s}", ""},
		{"at|1775023200000|1775026800000", "", "{0s} {1h}", ""},
		{"at|46113.25|46114.75", "?unit=serial", "{0s} {1d12h}", ""},
		{"At (h)|1|2.5|10 min", "", "{1h} {2h30m} {10m}", ""},
		{"at_minutes;x|1,5;|2:30;", "", "{1m30s} {2m30s}", ""},
		{"at [days]|1", "?unit=s", "{1s}", ""},
		{"at|1", "?unit.when=h", "", "unit.when names no column of times"},
		{"at|6:00 AM|1:30 p.m.|12 am|12:15\u202fPM|noon", "", "{6h} {13h30m} {0s} {12h15m} {12h}", ""},
		{"at|0 days 06:00:00|\"1 day, 0:00:01\"|12.345678901234567", "", "{6h} {1d1s} {12.345678901s}", ""},
		{"at;x|1,500 min;", "", "{1m30s}", "could have a thousands mark"},
	})
	means[arrival](t, sim.Table{Columns: map[string]string{"At": "eta (h)"}}, []meaning{{"eta (h)|2.5", "", "{2h30m}", ""}})
	means[struct {
		A sim.Time `column:"a (h)"`
		B sim.Time `column:"b, net,unit=min"`
	}](t, sim.Table{}, []meaning{{`a (h),"b, net"|2,3`, "", "{2s 3m}", `tag the field column:"a (h),unit=h"`}})
}

func TestDatesAreReadOnTheRightClock(t *testing.T) {
	const york = "?zone=America/New_York"
	means[arrival](t, sim.Table{}, []meaning{
		{"at|26-04-01|26-04-02", "", "{0s} {365d}",
			"could have the year first, but is read as 26 April 2001: name the file as t.csv?dates=ymd"},
		{"at|26-04-01|26-04-02", "?dates=ymd", "{0s} {1d}", ""},
		{"at|99-04-01|99-04-02", "", "{0s} {1d}", ""},
		{"at|13/04/26|14/04/26", "", "{0s} {1d}", ""},
		{"at|13 Apr 68|13 Apr 69", "", "{36160d} {0s}", "the years have two digits"},
		{"at|2026-07-28 06:00-08:00|2026-07-28 07:00-15:00", "", "{0s} {8h}", "could be a window of time"},
		{"at|2026-07-28 06:00-08:00|2026-07-28 07:00-15:00", "?window=start", "{0s} {1h}", ""},
		{"at|2026-07-28 06:00 – 08:00|2026-07-28 22:00 to 02:00", "?window=end", "{0s} {18h}", ""},
		{"at|06:00-08:00", "", "", "is a window of time"},
		{"at|2026-07-28T06:00-08:00|2026-07-28 06:00:00-09:00", "", "{0s} {1h}", ""},
		{"at|2026-03-08 01:45|2026-03-08 02:30",
			york, "", `error: t.csv, line 3, column 1 (at): "2026-03-08 02:30" does not exist in America/New_York`},
		{"at|2026-03-08 01:45|2026-03-08 03:00", york, "{0s} {15m}", ""},
		{"at|2026-11-01 00:30|2026-11-01 01:30", york, "{0s} {1h}", "comes twice"},
		{"at|2026-11-01 00:30|2026-11-01 01:30", york + "&repeated=second", "{0s} {2h}", ""},
		{"at|2026-11-01 01:30 EDT|2026-11-01 01:30 (EST)", york, "{0s} {1h}", ""},
		{"at|2026-09-05|2026-09-06|2026-09-07", "?zone=America/Santiago", "{0s} {1d} {1d23h}", ""},
		{"at|2026-07-01 12:00 BST|2026-07-01 12:00 GMT", "?zone=Europe/London", "{0s} {1h}", ""},
		{"at|2026-07-01 12:00 BST", "", "", "t.csv?zone=Europe/London"},
		{"at|2026-07-01", "?zone=Mars", "", `unknown zone "Mars"`},
	})
}

func TestDatesCountFromOneZero(t *testing.T) {
	type stay struct{ In, Out sim.Time }
	const stays = "in,out|01/04/2026 06:00,01/04/2026 18:00|02/04/2026 06:00,13/04/2026 20:00"
	means[stay](t, sim.Table{}, []meaning{
		{stays, "", "{0s 12h} {1d 12d14h}", ""},
		{stays, "?zero=midnight", "{6h 18h} {1d6h 12d20h}", ""},
		{stays, "?zero=2026-03-31T12:00&zone=Asia/Tokyo", "{18h 1d6h} {1d18h 13d8h}", ""},
		{stays, "?zero=soon", "", "the hint zero"},
		{"in,out|2026-04-01 06:00+02:00,2026-04-01 18:00", "", "{0s 14h}", "only one has a zone"},
	})
	means[stay](t, sim.Table{Zero: time.Date(2026, 4, 1, 0, 0, 0, 0, time.FixedZone("", 7200))},
		[]meaning{{stays, "", "{6h 18h} {1d6h 12d20h}", ""}})
	means[arrival](t, sim.Table{Columns: map[string]string{"At": "date+time"}}, []meaning{
		{"Time,Date|06:00,2026-04-01|6:30 PM,2026-04-02|0700,20260401", "", "{0s} {1d12h30m} {1h}", ""},
		{"date,time|2026-04-01,", "", "", "line 2, column 1 (date+time)"},
	})
	means[arrival](t, sim.Table{}, []meaning{{"date,time|2026-04-01,06:00", "", "", "name them as date+time"}})
}

type price struct {
	Weight int
	Price  apd.Decimal `min:"0"`
}

func (p price) String() string { return fmt.Sprint(p.Weight, "@", &p.Price) }

func TestDecimalsFollowTheFilesMark(t *testing.T) {
	means[price](t, sim.Table{}, []meaning{
		{"weight;price|1;12,50|2;1.250", "", "1@12.50 2@1250", ""},
		{"weight,price|1,12345678901234567.89|2,\"1,250.10\"", "", "1@12345678901234567.89 2@1250.10", ""},
		{"weight;price|1;1.250", "", "1@1.250",
			"warning: t.csv, line 2, column 2 (price): \"1.250\" could have a decimal mark or a thousands mark"},
		{"weight,price|2.000,1", "", "2@1", "could have a decimal mark or a thousands mark"},
		{"weight,price|2.000,1", "?decimal=comma", "2000@1", ""},
		{"weight,price|1,NaN", "", "", `"NaN" is not a number`},
		{"weight,price|1,Infinity", "", "", `"Infinity" is not a number`},
		{"weight,price|1,-1", "", "", "must be at least 0"},
	})
}

func TestWhatIsNoRowOrNoValue(t *testing.T) {
	type ship struct {
		Name    string
		Cargo   int
		Draught float64 `column:",optional"`
		Flag    string  `column:",optional"`
	}
	const h = "name,cargo,draught,flag|"
	means[ship](t, sim.Table{}, []meaning{
		{h + "a,1,NA,|b,2,null,|c,3,-,|d,4,NaN,", "", "{a 1 0 } {b 2 0 } {c 3 0 } {d 4 0 }", ""},
		{h + "a,1,,NA", "", "{a 1 0 NA}", "na=empty"},
		{h + "a,1,,NA", "?na=empty", "{a 1 0 }", ""},
		{h + "a,NA,,", "", "", `"NA" is not a whole number`},
		{h + "a,1,,|Total,1,,", "", "{a 1 0 } {Total 1 0 }", "line 3, column 1: \"Total\" looks like a row of totals"},
		{h + "a,1,,|Grand total:,1,,", "?totals=skip", "{a 1 0 }", ""},
		{h + "a,1,,|Sum,,3.5,", "", "{a 1 0 }", "is left out"},
		{"name,,cargo,draught|a,1,2", "", "{a 2 0 }", "shorter than the header, with 3 cells under 4, and header 2 is blank"},
		{h + "a,1", "?short=pad", "{a 1 0 }", ""},
		{h, "", "", "no rows"},
		{"# name, cargo and more|# name,cargo|" + h + "# one, \"two|a,1,,|#three, four, five, six, 7|b,x,,", "", "",
			`line 7, column 2 (cargo): "x"`},
		{"# " + h + "#12,1,,|b,2,,", "", "{#12 1 0 } {b 2 0 }", ""},
		{h + "# a,1,,|b,2,,", "", "{# a 1 0 } {b 2 0 }", "could begin a comment"},
		{h + "#three, four, 5, 6, 7", "", "", "If it is a comment, name the file as t.csv?comments=skip"},
		{h + "# a,1,,|b,2,,", "?comments=skip", "{b 2 0 }", ""},
		{"name,\"notes,|(free text)\",\"Cargo|\"|\"a|# b\",x,1|c,x,y", "", "", `line 6, column 3 (cargo): "y"`},
		{",vessel,eta,teu|0,A,1h,10", "", "", "line 1: unknown column \"name\""},
		{h + "a," + strings.Repeat("9x", 5000) + ",,", "", "", `x9x…" is not a whole number`},
	})
	means[struct {
		A int `column:",optional"`
	}](t, sim.Table{}, []meaning{{"b,c|1,2", "", "{0}", "none of the columns"}})
}

func TestEveryUsualNameOfAnEncoding(t *testing.T) {
	for text, names := range map[[2]string]string{
		{"\x82\xa0", "あ"}: "shift_jis Shift-JIS sjis cp932 windows-31j",
		{"\xa4\xa2", "あ"}: "euc_jp EUC-JP",
		{"é", "é"}:        "utf-8 UTF8 utf-8-sig",
		{"\xe9", "é"}:     "latin1 latin-1 ISO-8859-1 iso8859_15 cp1252 ANSI",
		{"\xc6", "Ж"}:     "cp1251 windows-1251",
		{"\x82", "é"}:     "cp437 cp850 ibm850",
		{"\xd6\xd0", "中"}: "gbk gb2312 GB18030 cp936",
		{"\xa4\xa4", "中"}: "big5 cp950",
		{"\xc7\xd1", "한"}: "euc-kr cp949",
		{"\x8e", "é"}:     "mac_roman macintosh",
		{"e", "e"}:        "ascii",
	} {
		for name := range strings.FieldsSeq(names) {
			means[struct{ Name string }](t, sim.Table{},
				[]meaning{{"name|" + text[0], "?encoding=" + name, "{" + text[1] + "}", ""}})
		}
	}
	means[struct{ Name string }](t, sim.Table{},
		[]meaning{{"name|\xe9", "?encoding=utf-8", "{\ufffd}", "line 2: some bytes mean nothing"}})
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = w.Write([]byte(text))
	w.Close()
	return packed.String()
}

// workbook has a sheet for each name. A cell is a value, or a value and its format.
func workbook(from1904 bool, sheets map[string][][]any) string {
	book := excelize.NewFile()
	defer book.Close()
	_ = book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904})
	for name, rows := range sheets {
		_, _ = book.NewSheet(name)
		for y, row := range rows {
			for x, v := range row {
				at, _ := excelize.CoordinatesToCellName(x+1, y+1)
				pair, formatted := v.([2]any)
				if formatted {
					v = pair[0]
				}
				_ = book.SetCellValue(name, at, v)
				if formatted {
					style, _ := book.NewStyle(&excelize.Style{CustomNumFmt: new(pair[1].(string))})
					_ = book.SetCellStyle(name, at, at, style)
				}
			}
		}
	}
	data, _ := book.WriteToBuffer()
	return data.String()
}

// rewritten changes one part of a workbook.
func rewritten(t *testing.T, book, part string, change func(string) string) string {
	in, err := zip.NewReader(strings.NewReader(book), int64(len(book)))
	if err != nil {
		t.Fatal(err)
	}
	var data bytes.Buffer
	out := zip.NewWriter(&data)
	for _, f := range in.File {
		text, _ := fs.ReadFile(in, f.Name)
		if path.Base(f.Name) == part {
			text = []byte(change(string(text)))
		}
		w, _ := out.Create(f.Name)
		_, _ = w.Write(text)
	}
	out.Close()
	return data.String()
}

func TestAWorkbookGivesItsValuesWhateverItShows(t *testing.T) {
	type call struct {
		Ship     string
		At, Stay sim.Time
		Load     float64
	}
	header := []any{"Ship", "At", "Stay", "Load"}
	may := [][]any{{"Calls in May"}, nil, header,
		{"two\nlines, \"quoted\"", [2]any{46113.25, `d/m/yy\ "at"\ h:mm AM/PM`}, [2]any{1.5, "[h]:mm"},
			[2]any{1.234, `#,##0 "days"`}},
		{"b", [2]any{46114.7708333333, "mm-dd"}, [2]any{1.0 / 3, "h:mm"}, [2]any{0.125, "[Red]0%"}},
	}
	const want = "{two\nlines, \"quoted\" 0s 1d12h 1.234} {b 1d12h30m 8h 0.125}"
	one := workbook(false, map[string][][]any{"May": may})
	two := workbook(false, map[string][][]any{"May": may, "June": {header, {"c", 0, "x", 1}}})
	means[call](t, sim.Table{}, []meaning{
		{one, "", want, ""},
		{gzipped(one), "?sheet=2", want, ""},
		{two, "", "", "2 sheets have the columns: name the file as t.csv?sheet="},
		{two, "?sheet=may", want, ""},
		{two, "?sheet=June", "", `t.csv, sheet "June", cell C2 (stay): "x" is not a duration`},
		{two, "?sheet=July", "", `unknown sheet "July"`},
		{one[:len(one)/2], "", "", "or it is damaged"},
		{rewritten(t, one, "sheet2.xml", func(xml string) string {
			return xml[:strings.LastIndex(xml, "<row")]
		}), "?sheet=2", "", "or it is damaged"},
		{rewritten(t, workbook(false, map[string][][]any{"May": {header, {"a_x000D_b", 0, "1h", 0.1 + math.Nextafter(0.2, 1)}}}),
			"styles.xml", func(string) string { return "<styleSheet/>" }),
			"", "{a\nb 0s 1h 0.3}", ""},
		{gzipped(one)[:100], "", "", "damaged or cut short"},
	})
	for from1904, year := range map[bool]int{false: 2026, true: 2030} {
		rows, said := readAs[struct{ At time.Time }](t, workbook(from1904, map[string][][]any{"May": may}), sim.Table{})
		if len(rows) != 2 || rows[0].At.Year() != year {
			t.Errorf("got %v%s, want the year %d", rows, said, year)
		}
	}
}

func TestTheSizeLimitIsOnWhatIsUnpacked(t *testing.T) {
	if testing.Short() {
		t.Skip("it packs large files")
	}
	big := strings.Repeat("1\n", safefile.MaxInput/2+1)
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	part, _ := w.Create("xl/sharedStrings.xml")
	for range 4 {
		_, _ = part.Write([]byte(big))
	}
	w.Close()
	const refusal = "unpacked, it is larger than the limit"
	means[arrival](t, sim.Table{}, []meaning{{gzipped(big), "", "", refusal}, {archive.String(), "", "", refusal}})
}
