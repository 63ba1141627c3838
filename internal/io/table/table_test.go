package table

import (
	"reflect"
	"strings"
	"testing"
)

func TestWhatCanBeReadInTwoWaysNeedsAHint(t *testing.T) {
	type row struct{ Load float64 }
	read := func(name string) (reflect.Value, error) {
		path, hints, err := SplitHints(name)
		if err != nil {
			t.Fatal(err)
		}
		return (&File{
			Name:  path,
			Data:  []byte("ship;load\na;2,000\n"),
			Hints: hints,
			Warn:  func(string) {},
		}).Read(reflect.TypeFor[row]())
	}
	if _, err := read("ships.csv"); err == nil || !strings.Contains(err.Error(), "decimal=") {
		t.Errorf("with no hint: %v", err)
	}
	if rows, err := read("ships.csv?decimal=comma"); err != nil || rows.Interface().([]row)[0].Load != 2 {
		t.Errorf("with one: %v, %v", rows, err)
	}
}
