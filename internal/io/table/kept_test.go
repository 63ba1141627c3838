package table_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/sim"
)

func TestEveryTypeOfCellComesBackAsItWasRead(t *testing.T) {
	type row struct {
		Name    string
		At      time.Time
		Stay    sim.Time
		Count   uint8
		Weight  *float32
		Price   apd.Decimal
		Urgent  bool `column:",optional"`
		Service sim.Dist
	}
	f := table.File{Warn: func(string) {}, Data: []byte(`name;at;stay (h);count;weight;price;urgent;service
Ærø;25.10.2026 01:30;1,5;7;0,1;12,50;yes;uniform(1,2)
Bo;2026-10-25T02:30:00.25+05:45;2;0;;1e3;;5m
`)}
	var err error
	f.Name, f.Hints, err = table.SplitHints("ships.csv?zone=Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	read, kept, err := f.ReadAndKeep(reflect.TypeFor[row]())
	if err != nil {
		t.Fatal(err)
	}
	f.Data = nil
	restored, err := f.Restore(reflect.TypeFor[row](), kept)
	if err != nil || !reflect.DeepEqual(read.Interface(), restored.Interface()) {
		t.Fatalf("%v\ngot  %v\nwant %v", err, restored, read)
	}
	if restored.Interface().([]row)[0].At != read.Interface().([]row)[0].At {
		t.Error("the date has another zone")
	}
}
