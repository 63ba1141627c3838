package core

import (
	"math/rand/v2"
	"testing"
)

func TestTheDirectoryAgreesWithAMap(t *testing.T) {
	d := newDirectory()
	want := map[uint64]*Client{}
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		key := r.Uint64N(600) << (r.IntN(2) * 20) // many begin their search at one slot
		if d.Find(key) != want[key] || d.Len() != len(want) {
			t.Fatalf("key %d, among %d", key, len(want))
		}
		if c := want[key]; c != nil {
			d.remove(c)
			delete(want, key)
		} else {
			want[key] = new(Client)
			want[key].Key = key
			d.add(want[key])
		}
	}
}
