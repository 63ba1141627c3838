package study

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/params"
)

func TestScenariosAreReadAsAnyOtherTable(t *testing.T) {
	known, _ := params.Defaults(reflect.ValueOf(struct{ Berths, CraneTime int }{}))
	for text, want := range map[string]string{
		"scenario;berths\ntoday;\n  \nmore;3\n":                               `{scenario ["today" "more"] [map[] map["berths":"3"]]} []`,
		"Plans\nScenario,Crane time,Notes\nfast,2,\"new, and big\"\n":         `{scenario ["fast"] [map["crane_time":"2"]]} []`,
		"scenario,berths\ntoday,\n\xd1\xe8,3\n":                               "plans.csv, line 3: the file is not UTF-8",
		"scenario,berths\na,1\nTotal,1\n":                                     "looks like a row of totals",
		"SCENARIO;Berths;Why;Crane Time\na;1.000,0;as we have it;\nSum;1;;\n": `{scenario ["a"] [map["berths":"1000"]]}`,
		"scenario,births\na,1\n":                                              `line 1, column 2: unknown parameter "births"`,
		"scenario,berths\na,1\na,2\n":                                         "line 3: each scenario needs a name of its own",
	} {
		path := filepath.Join(t.TempDir(), "plans.csv")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		f, err := ReadScenarios(path, known)
		if got := fmt.Sprint(f, f.Doubts, err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestAFactorSaysWhatElseItCouldMean(t *testing.T) {
	for text, want := range map[string]string{
		"30..60m:10m":     "30 has no unit",
		"30,45,1h":        "30 has no unit",
		"0.1..0.5":        "goes in steps of 1, which gives only 0.1",
		"1,000,2,000":     "each comma parts two values",
		"1,500,2,500":     "each comma parts two values",
		"0,5,1,5":         "each comma parts two values",
		"1,2,3,4":         "[1 2 3 4] []",
		"50,100,200":      "[50 100 200] []",
		"0..1h:30m":       "[0s 30m 1h] []",
		"1w..2w:1w":       "[7d 14d] []",
		"1:00..2:00:0:30": "[1h 1h30m 2h] []",
		"0.5..2.5":        "[0.5 1.5 2.5] []",
	} {
		f, err := ParseFactor("x=" + text)
		if got := fmt.Sprint(f.Values, f.Doubts); err != nil || !strings.Contains(got, want) {
			t.Errorf("%s: got %s, %v, want %s", text, got, err, want)
		}
	}
}
