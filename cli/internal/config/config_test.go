package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/sim"
)

func TestAConfigKeepsDigitsAndDatesAndNamesItsDoubts(t *testing.T) {
	defaults := reflect.ValueOf(struct {
		Price   apd.Decimal
		Start   time.Time
		Seed    int
		Service sim.Dist
	}{})
	known, _ := params.Defaults(defaults)
	for text, want := range map[string]string{
		"price = 12345678901234567.89":                     "price=12345678901234567.89 ",
		"params = {price = 12345678901234567.89}":          "price=12345678901234567.89 ",
		"[params]\nprice = 0.100000000000000000001":        "price=0.100000000000000000001 ",
		"start = 2026-04-01":                               "start=2026-04-01T00:00:00Z",
		"start = 2026-04-01 06:00:00":                      "start=2026-04-01T06:00:00Z",
		"start = 2026-04-01T06:00:00+02:00":                "start=2026-04-01T06:00:00+02:00",
		"seed = 7":                                         "seed=7",
		"service = 'triangular(2,5,9m)'":                   "2 has no unit",
		"service = 'Log-Normal(10 min,2m) within 5..1500'": "5 has no unit",
		"service = 'gamma(2,5m) within 0..1h'":             "within 0s..1h .",
	} {
		path := filepath.Join(t.TempDir(), "c.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		c, err := Read(path, known, nil)
		if err != nil {
			t.Fatal(err)
		}
		set, err := params.Resolve(defaults, c.Params)
		if err != nil {
			t.Fatal(err)
		}
		var got string
		for _, p := range set.Params {
			got += p.Name + "=" + p.Text() + " "
		}
		got += strings.Join(set.Doubts, " ") + "."
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
