package table_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestATimetableIsNotMisreadInSilence(t *testing.T) {
	duty := reflect.TypeFor[monitor.Duty]()
	rate := reflect.TypeFor[sim.WeeklyRate]()
	for _, c := range []struct {
		row              reflect.Type
		hint, text, want string
	}{
		{duty, "", "unit,days,from,to\nA,Mon,7.30,15.30", `"7.30" has no unit`},
		{duty, "?unit=hhmm", "unit,days,from,to\nA,Mon,7.30,15.30", ""},
		{duty, "", "unit,days,from (h),to (h)\nA,Mon,7,15", ""},
		{duty, "", "unit,day,from,to\nA,Mon,07:00,15:00", `"day"`},
		{duty, "", "unit,days,from,to\nA,-,07:00,15:00", "is no day"},
		{duty, "", "units,days,from,to\n0,Mon,07:00,15:00", "at least 1"},
		{rate, "", "days,from,to,count,per\nMon,0,16:00,4,1", `"1" has no unit`},
		{rate, "", "date,from,to,count\n2026-01-01,08:00,16:00,4", `"date"`},
	} {
		said := ""
		_, hints, _ := table.SplitHints("t.csv" + c.hint)
		f := table.File{Name: "t.csv", Data: []byte(c.text), Hints: hints, Warn: func(text string) { said += text }}
		_, err := f.Read(c.row)
		if err != nil {
			said += err.Error()
		}
		if !strings.Contains(said, c.want) || c.want == "" && said != "" {
			t.Errorf("%q: got %q, want %q", c.text, said, c.want)
		}
	}
}
