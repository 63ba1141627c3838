package table

import (
	"reflect"
	"sync"
	"testing"

	"github.com/cockroachdb/apd/v3"
)

func TestAStudyParsesATableOnceAndEachRunHasItsOwnRows(t *testing.T) {
	type row struct {
		Ship  string
		Load  *int
		Price apd.Decimal
	}
	const price = "123456789012345678901234567890123456789012345.5"
	var readings sync.Map
	var parsed, warned int
	read := func(columns map[string]string) []row {
		f := File{
			Name: "ships.csv", Columns: columns, Data: []byte("ship,flag,load,price\nK\xf6ln,DE,7," + price + "\n"),
			Warn: func(string) { warned++ }, Saw: func(_, field, _ int, _ string) { parsed += 1 - min(field, 1) },
		}
		rows, err := f.ReadOnce(reflect.TypeFor[row](), f.Name, &readings)
		if err != nil {
			t.Fatal(err)
		}
		return rows.Interface().([]row)
	}
	for range 3 {
		first := &read(nil)[0]
		if first.Ship != "Köln" || *first.Load != 7 || first.Price.String() != price {
			t.Fatalf("got %s, %d, %v", first.Ship, *first.Load, &first.Price)
		}
		first.Ship, *first.Load = "changed", 0
		first.Price.Coeff.Add(&first.Price.Coeff, apd.NewBigInt(1))
	}
	if parsed != 1 || warned != 3 {
		t.Errorf("in three runs it was parsed %d times, and warned of %d times", parsed, warned)
	}
	flag := read(map[string]string{"Ship": "flag"})[0].Ship
	if flag != "DE" {
		t.Errorf("with another column, got %s", flag)
	}
}
