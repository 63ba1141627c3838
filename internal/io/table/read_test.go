package table_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

type call struct {
	Ship    string
	Arrival sim.Time
	Cargo   int     `min:"0"`
	Draught float64 `column:"draught (m),optional"`
}

// read returns the rows as text, followed by any warning or error.
func read(t *testing.T, content, hints string) string {
	path := filepath.Join(t.TempDir(), "ships.csv")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return readPath(t, path+hints)
}

func readPath(t *testing.T, path string) string {
	var out bytes.Buffer
	_, err := kernel.Run(t.Context(), sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		rows, err := sim.ReadTable[call](w, sim.Table{Path: path})
		fmt.Fprint(&out, rows)
		return err
	}), kernel.Options{Log: &out})
	if err != nil {
		return err.Error()
	}
	return out.String()
}

const clean = "ship,arrival,cargo,draught (m)\nÆrø,2021-07-13 15:15,4402,11.5\nBo,2021-07-01 06:00,86,\n"

func TestATableReadsTheSameHoweverItWasSaved(t *testing.T) {
	const want = "[{Ærø 12d9h15m 4402 11.5} {Bo 0s 86 0}]"
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	dates := func(a, b string) string { return swap("2021-07-13 15:15", a, "2021-07-01 06:00", b) }
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(swap(",", "\t", "\n", "\r\n"))
		return text
	}
	for name, content := range map[string]string{
		"clean":                   clean,
		"a byte-order mark":       "\ufeff" + clean,
		"UTF-16 with tabs":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 with no mark":     utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"old Mac line ends":       swap("\n", "\r"),
		"semicolons and commas":   "sep=;\n" + swap(",", ";", "11.5", "11,5", "4402", "4.402"),
		"thousands":               swap("4402", `"4,402"`),
		"spaced thousands":        swap("4402", "4\u202f402"),
		"other headers":           swap("ship,arrival,cargo,draught (m)", ` SHIP ,Arrival:,"Cargo",Draught_M`),
		"a title and empty rows":  "Calls at the \"east\" quay, July\n,,,\n\n" + swap("Bo,", ",,,\n\nBo,") + ",,,\n",
		"padding":                 swap(",", " , "),
		"day first":               dates("13/07/2021 15:15", "1/7/2021 6:00"),
		"month first":             dates("7/13/21 3:15 PM", "07/01/21 6:00 am"),
		"dots":                    dates("13.07.2021 15.15", "01.07.2021 06:00:00"),
		"month names":             dates(`"Tue, 13 Jul 2021 15:15:00"`, `"July 1st, 2021 6:00"`),
		"zones":                   dates("2021-07-13T17:15:00+02:00", "2021-07-01 02:00:00.000 EDT"),
		"compact":                 dates("20210713T151500Z", "20210701T0600Z"),
		"durations":               dates("297:15:00", "0"),
		"durations with units":    dates("12d 9h 15m", "0s"),
		"a header on every sheet": swap("Bo,", "ship,arrival,cargo,draught (m)\nBo,"),
	} {
		if got := read(t, content, ""); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
	latin := swap("Ærø", "\xc6r\xf8")
	got := read(t, latin, "")
	if !strings.HasPrefix(got, want) || !strings.Contains(got, "line 2: the file is not UTF-8") {
		t.Errorf("a code page: got %s", got)
	}
	if got := read(t, latin, "?encoding=windows-1250"); got != strings.Replace(want, "Ærø", "Ćrř", 1) {
		t.Errorf("a named code page: got %s", got)
	}
}

func TestWhatATableLeavesOpenIsRefusedUntilAHintSettlesIt(t *testing.T) {
	const header = "ship;arrival;cargo;draught (m)\n"
	for _, c := range []struct{ rows, refusal, hints, want string }{
		{"a;01/02/2024;1;\nb;01/03/2024;1;", `line 2, column 2 (arrival): "01/02/2024" could have the day or the month first`,
			"?dates=dmy", "[{a 0s 1 0} {b 29d 1 0}]"},
		{"a;01/02/2024;1;\nb;01/03/2024;1;", "ships.csv?dates=mdy", "?dates=mdy", "[{a 0s 1 0} {b 1d 1 0}]"},
		{"a;0;1;1.234", "a decimal mark or a thousands mark", "?decimal=comma", "[{a 0s 1 1234}]"},
		{"a;2024-03-31 00:00Z;1;\nb;2024-03-31 04:00;1;", "only one has a zone", "?zone=Europe/Berlin", "[{a 0s 1 0} {b 2h 1 0}]"},
	} {
		if got := read(t, header+c.rows, ""); !strings.Contains(got, c.refusal) {
			t.Errorf("got %s, want %s", got, c.refusal)
		}
		if got := read(t, header+c.rows, c.hints); got != c.want {
			t.Errorf("with %s: got %s, want %s", c.hints, got, c.want)
		}
	}
}

func TestABadTableNamesThePlace(t *testing.T) {
	const header = "ship,arrival,cargo\n"
	for content, want := range map[string]string{
		"":                                     "is empty",
		"PK\x03\x04":                           "save the sheet as CSV",
		"ship,arival,cargo\n":                  `line 1: unknown column "arrival": did you mean "arival"`,
		"ship,arrival,cargo,cargo\n":           "columns 3 and 4 are both headed",
		header + "a,0,1\n\nb,0,-1":             "line 4, column 3 (cargo): -1 is out of range",
		header + "a,0,4.402":                   `"4.402" is not a whole number`,
		header + "a,0":                         "line 2, column 3 (cargo): the cell is empty",
		header + "a, b,0,1":                    "line 2: 4 cells under 3 headers",
		header + "\"a,0,1\nb,0,1":              "line 2: a quote is not closed",
		header + "a,2021-02-30,1":              "not a real date",
		header + "a,2021-02-03,1\nb,5400,1":    `line 3, column 2 (arrival): "5400" is not a date`,
		header + "a,13/1/21,1\nb,1/13/21,1":    "line 3, column 2",
		header + "a,2021-02-03 10:00 CST,1":    "several meanings",
		header + "a,44378.5,1\nb,44379.25,1\n": "a spreadsheet's day numbers",
	} {
		if got := read(t, content, ""); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", content, got, want)
		}
	}
	huge := filepath.Join(t.TempDir(), "huge.csv")
	if os.WriteFile(huge, nil, 0o600) != nil || os.Truncate(huge, safefile.MaxInput+1) != nil {
		t.Fatal("cannot make a sparse file")
	}
	if got := readPath(t, huge); !strings.Contains(got, "larger than the limit for such a file, 64 MiB") {
		t.Errorf("got %s", got)
	}
}
