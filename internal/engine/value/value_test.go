package value

import (
	"math/big"
	"reflect"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

type cargo struct {
	tag     byte
	Weight  float64
	name    string
	Lots    []int32
	None    []string
	ByPort  map[string][]string
	Next    *cargo
	When    time.Time
	Price   apd.Decimal
	Serial  *big.Int
	corners [2]struct{ label string }
}

func sample() cargo {
	c := cargo{
		tag: 7, Weight: 2.5, name: "tea", Lots: []int32{1, 2, 3}, ByPort: map[string][]string{"a": {"x"}, "b": nil},
		Next: &cargo{name: "rice", When: time.Unix(0, 0).UTC()}, When: time.Date(2021, 7, 1, 0, 0, 0, 5, time.UTC),
		Price: *apd.New(-1250, -2), Serial: big.NewInt(-9),
	}
	c.corners[1].label = "aft"
	return c
}

var cargoType = Of(reflect.TypeFor[cargo]())

func TestADetachedValueIsEqualAndSharesNothing(t *testing.T) {
	a := sample()
	b := a
	cargoType.Detach(unsafe.Pointer(&b), nil)
	a.Lots[0] = 9
	a.ByPort["a"][0] = "y"
	a.Next.name = "oil"
	a.Serial.SetInt64(1)
	if want := sample(); !reflect.DeepEqual(b, want) {
		t.Errorf("got %+v\nwant %+v", b, want)
	}
}

func TestAValueSurvivesTheWireWithItsHash(t *testing.T) {
	a, b := sample(), cargo{}
	data, _ := cargoType.Append(nil, unsafe.Pointer(&a), nil)
	r := wire.Reader{Rest: data}
	cargoType.Decode(&r, unsafe.Pointer(&b), nil)
	if r.Err != nil || len(r.Rest) > 0 || !reflect.DeepEqual(a, b) {
		t.Fatalf("got %+v, %v\nwant %+v", b, r.Err, a)
	}
	if cargoType.Hash(unsafe.Pointer(&a)) != cargoType.Hash(unsafe.Pointer(&b)) {
		t.Error("equal values hash differently")
	}
	b.ByPort["a"][0] = "z"
	if cargoType.Hash(unsafe.Pointer(&a)) == cargoType.Hash(unsafe.Pointer(&b)) {
		t.Error("different values hash alike")
	}
	for n := range len(data) {
		r := wire.Reader{Rest: data[:n]}
		cargoType.Decode(&r, unsafe.Pointer(new(cargo)), nil)
		if r.Err == nil {
			t.Fatalf("the first %d of %d bytes decoded", n, len(data))
		}
	}
}

func TestASavedStateKeepsItsShape(t *testing.T) {
	type node struct{ next *node }
	type state struct {
		head, tail *node
		self       *state
		table      []int `sim:"const"`
		any        any
	}
	ring := &node{}
	ring.next = ring
	live := &state{head: ring, tail: ring, table: []int{1}, any: []int{4}}
	live.self = live
	var saved state
	p := Of(reflect.TypeFor[state]())
	p.Copy(unsafe.Pointer(&saved), unsafe.Pointer(live), Env{})
	live.any.([]int)[0] = 5
	if saved.head == ring || saved.head != saved.tail || saved.head.next != saved.head {
		t.Error("the ring was not copied as a ring")
	}
	if saved.self != &saved || &saved.table[0] != &live.table[0] || saved.any.([]int)[0] != 4 {
		t.Errorf("got %+v", saved)
	}
}

func TestACycleIsSentAsOne(t *testing.T) {
	c := sample()
	c.Next.Next = c.Next
	got := c
	cargoType.Detach(unsafe.Pointer(&got), nil)
	if got.Next == c.Next || got.Next.Next != got.Next ||
		cargoType.Hash(unsafe.Pointer(&got)) != cargoType.Hash(unsafe.Pointer(&c)) {
		t.Errorf("got %+v", got.Next)
	}
}

func TestWhatCannotCrossIsNamedByField(t *testing.T) {
	type order struct{ Lines []struct{ Done chan bool } }
	err := Of(reflect.TypeFor[order]()).CheckSendable()
	if err == nil || !strings.Contains(err.Error(), "order.Lines[…].Done is a channel") {
		t.Errorf("got %v", err)
	}
	if err := cargoType.CheckSendable(); err != nil {
		t.Error(err)
	}
}
