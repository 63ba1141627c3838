package table_test

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/apd/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/timelock-sim/timelock/sim"
)

type visit struct {
	Name          string
	In, Out, Stay sim.Time
	Cargo         int
	Price         apd.Decimal
	Draught       float64 `column:",optional"`
}

func (v visit) String() string {
	return fmt.Sprintf("%q %v %v %v %d %s %v\n", v.Name, v.In, v.Out, v.Stay, v.Cargo, v.Price.Text('f'), v.Draught)
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// form is a way to write a value, and the hint or the header that goes with it.
type form[T any] struct {
	with  string
	write func(T) string
}

func laidOut(layout, hint string) form[time.Time] {
	return form[time.Time]{hint, func(t time.Time) string { return t.Format(layout) }}
}

var dateForms = []form[time.Time]{
	laidOut("2006-01-02 15:04", ""), laidOut(time.RFC3339, ""), laidOut("02.01.2006 15:04:05", ""),
	laidOut("Mon, 2 Jan 2006 3:04 PM", ""),
	laidOut("20060102T150405", ""), laidOut("20060102150405", ""), laidOut("2006-01-02 15:04 MST", ""),
	laidOut("1/2/06 3:04pm", "&dates=mdy"), laidOut("02/01/2006 15:04", "&dates=dmy"), laidOut("06-01-02 15:04", "&dates=ymd"),
	{"&unit.in=unix&unit.out=unix", func(t time.Time) string { return fmt.Sprint(t.Unix()) }},
	{"", func(t time.Time) string { return fmt.Sprint(t.UnixMilli()) }},
	{"&window=start", func(t time.Time) string { return t.Format("2006-01-02 15:04") + "-23:59" }},
}

var stayForms = []form[int]{
	{"stay", func(m int) string { return fmt.Sprint(m, " min") }},
	{"stay (min)", strconv.Itoa},
	{"Stay [hhmm]", func(m int) string { return fmt.Sprintf("%02d%02d", m/60, m%60) }},
	{"stay", func(m int) string { return fmt.Sprintf("%d:%02d", m/60, m%60) }},
	{"stay", func(m int) string { return fmt.Sprintf("0 days %02d:%02d:00", m/60, m%60) }},
	{"stay", func(m int) string { return fmt.Sprintf("PT%dH%dM", m/60, m%60) }},
	{"stay", func(m int) string { return time.Unix(int64(60*m), 0).UTC().Format("3:04 PM") }},
}

func TestRandomTablesInEveryFormReadBack(t *testing.T) {
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 19))
		zone, _ := time.LoadLocation(pick(r, "UTC", "Europe/London", "America/Chicago", "Asia/Kolkata"))
		table := sim.Table{Path: "?zone=" + zone.String(), Zero: time.Date(2026, 1, 1, 0, 0, 0, 0, zone)}
		dates := pick(r, dateForms...)
		stays := pick(r, stayForms...)
		mark := pick(r, ".", ",")
		joined := r.IntN(4) == 0
		sheet := r.IntN(8) == 0
		saved := pick(r, []struct {
			hint, letters string
			encoding.Encoding
		}{
			{"", "Ærø 丸", unicode.UTF8}, {"", "Ærø", unicode.UTF8BOM},
			{"", "丸", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
			{"&encoding=latin1", "Ærø", charmap.ISO8859_1}, {"&encoding=shift_jis", "丸", japanese.ShiftJIS},
		}...)
		table.Path += dates.with + saved.hint
		lines := [][]string{{"Name", "IN", "out", stays.with, "cargo", "price", "draught", "day", "hour", "notes,\nif any"}}
		if joined {
			table.Columns = map[string]string{"Out": "day+hour"}
			table.Path = strings.Replace(table.Path, "&unit.out=unix", "", 1)
		}
		var want []visit
		for range 1 + r.IntN(12) {
			// No clock changes in the afternoon.
			when := func() time.Time { return time.Date(2026, 1, 1+r.IntN(365), 12, r.IntN(600), 0, 0, zone) }
			in := when()
			out := when()
			minutes := r.IntN(1440)
			v := visit{
				Name:  pick(r, "a", `the "b"`, "c, d; e", "f\ng") + saved.letters,
				In:    sim.Time(in.Sub(table.Zero)),
				Out:   sim.Time(out.Sub(table.Zero)),
				Stay:  sim.Minute.Times(minutes),
				Cargo: r.IntN(900),
				Price: *apd.New(1+10*r.Int64N(1e12), -2),
			}
			draught := pick(r, "", "NA", "-", "NULL")
			if r.IntN(2) == 0 {
				v.Draught = float64(r.IntN(200)) / 10
				draught = strings.Replace(fmt.Sprint(v.Draught), ".", mark, 1)
			}
			want = append(want, v)
			lines = append(lines, []string{
				v.Name, dates.write(in), dates.write(out), stays.write(minutes), fmt.Sprint(v.Cargo),
				strings.Replace(v.Price.Text('f'), ".", mark, 1), draught,
				out.Format("2006-01-02"), out.Format(pick(r, "15:04", "1504", "3:04 PM")), "x",
			})
			if r.IntN(10) == 0 && !sheet {
				lines = append(lines, []string{"# a note", " with a comma"})
			}
		}
		order := append([]int{0}, r.Perm(9)...)
		var text strings.Builder
		var cells [][]any
		w := csv.NewWriter(&text)
		w.Comma, w.UseCRLF = pick(r, ',', ';', '\t', '|'), r.IntN(2) == 0
		for _, line := range lines {
			var row []any
			for i, cell := range slices.Clone(line) {
				if i > 0 && len(line) == len(order) {
					line[1+order[i]] = cell
				}
			}
			for _, cell := range line {
				row = append(row, cell)
			}
			_ = w.Write(line)
			cells = append(cells, row)
		}
		w.Flush()
		content, _ := saved.NewEncoder().String(pick(r, "", "Calls, 2026\n\n") + text.String())
		if sheet {
			content = workbook(false, map[string][][]any{"calls": cells})
		}
		if r.IntN(4) == 0 {
			content = gzipped(content)
		}
		if got, said := readAs[visit](t, content, table); fmt.Sprint(got) != fmt.Sprint(want) || said != "" {
			t.Fatalf("seed %d, %s:\n%s\ngot  %v%s\nwant %v", seed, table.Path, &text, got, said, want)
		}
	}
}

func FuzzReadTable(f *testing.F) {
	f.Add("name,in,out,stay (h),cargo,price\n# a, b\na,1/2/26 06:00-08:00,20260401,1,2.000,\"1,5\"\nTotal,,,,1\n")
	f.Fuzz(func(t *testing.T, content string) {
		_, said := readAs[visit](t, content, sim.Table{Path: "?zone=Europe/London"})
		if strings.Contains(said, "panic") {
			t.Error(said)
		}
	})
}
