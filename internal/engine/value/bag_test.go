package value

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value/valuetest"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

type owner struct {
	Table *valuetest.Table `sim:"const"`
	Bag   valuetest.Bag
}

var ownerType, sentType = Of(reflect.TypeFor[owner]()), Of(reflect.TypeFor[*valuetest.Bag]())

// process is a state as one process builds it.
type process struct {
	*owner
	env Env
}

func newProcess() process {
	p := process{owner: &owner{Table: valuetest.NewTable()}}
	built := *p.owner
	p.env = Env{Constants: ListConstants([]Root{{ownerType, p.at()}}), Anchors: BuiltAnchors(ownerType, p.at(), unsafe.Pointer(&built))}
	return p
}

func (p process) at() unsafe.Pointer { return unsafe.Pointer(p.owner) }

func (p process) stir(steps []byte) {
	for i, step := range steps {
		p.Bag.Stir(uint64(i)<<8|uint64(step), p.Table)
	}
}

// Each way of copying must give a bag that is like the original now, and stays so.
func checkCopies(t *testing.T, before, after []byte) {
	model := newProcess()
	p := newProcess()
	model.stir(before)
	p.stir(before)
	now := model.Bag.Sum(model.Table)
	model.stir(after)
	later := model.Bag.Sum(model.Table)
	check := func(how string, bag *valuetest.Bag, table *valuetest.Table) {
		t.Helper()
		got := bag.Sum(table)
		for i, step := range after {
			bag.Stir(uint64(i)<<8|uint64(step), table)
		}
		if got != now || bag.Sum(table) != later {
			t.Fatalf("%s: alike at first: %v, and later: %v", how, got == now, bag.Sum(table) == later)
		}
	}
	var img Image
	img.Capture(ownerType, p.at(), Env{Constants: p.env.Constants})

	copied := new(owner)
	ownerType.Copy(unsafe.Pointer(copied), p.at(), Env{Constants: p.env.Constants})
	check("copied", &copied.Bag, p.Table)
	sent := &p.Bag
	sentType.Detach(unsafe.Pointer(&sent), p.env.Constants)
	sameHash := func(how string, bag *valuetest.Bag) {
		original := &p.Bag
		if sentType.Hash(unsafe.Pointer(&bag)) != sentType.Hash(unsafe.Pointer(&original)) {
			t.Fatalf("%s: the hash differs", how)
		}
	}
	sameHash("sent", sent)
	check("sent", sent, p.Table)

	far := newProcess()
	sent = &p.Bag
	data, err := sentType.Append(nil, unsafe.Pointer(&sent), p.env.Constants)
	r := wire.Reader{Rest: data}
	sentType.Decode(&r, unsafe.Pointer(&sent), far.env.Constants)
	if err != nil || r.Err != nil || len(r.Rest) > 0 {
		t.Fatal(err, r.Err)
	}
	sameHash("sent far", sent)
	check("sent far", sent, far.Table)

	check("the original", &p.Bag, p.Table)
	data, err = img.Append(nil, p.env.Anchors.blocks[0].contents)
	if err != nil || DecodeState(data, far.env) != nil {
		t.Fatal("the image was not stored", err)
	}
	check("stored", &far.Bag, far.Table)
	img.CopyTo(unsafe.Pointer(copied), p.env)
	check("copied from the image", &copied.Bag, p.Table)
	img.Restore()
	check("restored", &p.Bag, p.Table)
}

func FuzzCopies(f *testing.F) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		steps := make([]byte, r.IntN(60))
		for i := range steps {
			steps[i] = byte(r.Uint32())
		}
		f.Add(steps[len(steps)/4:], steps[:len(steps)/4])
	}
	f.Fuzz(checkCopies)
}

// Whatever is decoded must be safe to look at, to save and to encode again.
func FuzzDecode(f *testing.F) {
	for n := range 12 {
		p := newProcess()
		p.stir(make([]byte, 3*n))
		data, _ := ownerType.AppendState(nil, p.at(), p.env)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p := newProcess()
		if DecodeState(data, p.env) != nil {
			_ = ownerType.DecodeFormat1(data, newProcess().at())
			return
		}
		var img Image
		img.Capture(ownerType, p.at(), p.env)
		again, err := img.Append(nil, nil)
		if err != nil || DecodeState(again, newProcess().env) != nil {
			t.Errorf("it cannot be stored again: %v", err)
		}
	})
}
