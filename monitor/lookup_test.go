package monitor

import "testing"

func TestKeysThatShareAHashAreToldApart(t *testing.T) {
	wanted := wish{-1, string(appendKey(nil, 7))}
	var s store[int]
	s.Lookups.Keys = []itemKey[int]{{
		hash: func(int) uint64 { return wanted.hash() },
		is:   func(item int, encoded string) bool { return string(appendKey(nil, item)) == encoded },
	}}
	for i, item := range []int{5, 6, 7, 8, 7} {
		*s.Items.Append() = storedItem[int]{Item: item, Arrival: uint64(i + 1)}
	}
	s.reindex()
	at, found := s.lookUp(wanted)
	if !found || s.Items.At(at).Arrival != 3 {
		t.Errorf("found %v, at %v", found, at)
	}

	s.Lookups.addGetter(wanted, rank{Arrival: 1})
	s.Lookups.Getters.insert(rank{Arrival: 1}, noClient).Want = wanted
	for item, isWanted := range map[int]bool{6: false, 7: true} {
		getter, _ := s.Lookups.firstGetter(0, item)
		if (getter != nil) != isWanted {
			t.Errorf("item %d goes to %v", item, getter)
		}
	}
}
