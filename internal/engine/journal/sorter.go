package journal

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// sorter puts records in stamp order. Every change of a shared level passes through it, so it must be quick. It
// sorts small keys and not the records themselves, and first deals those by time into about as many buckets as there
// are keys. Its slices are kept between calls.
type sorter struct {
	keys, sorted []key
	ends         []int32
}

// key stands for the record with that index.
type key struct {
	at    core.Time
	index int
}

// sortBefore returns the keys of the records from before a tick, in order. They are valid until the next call.
func (s *sorter) sortBefore(records []core.Record, before core.Tick) []key {
	keys := s.keys[:0]
	least := vtime.Forever
	most := core.Time(0)
	for i := range records {
		if r := &records[i]; r.Before(before) {
			keys = append(keys, key{r.At, i})
			least = min(least, r.At)
			most = max(most, r.At)
		}
	}
	s.keys = keys
	if len(keys) < 2 {
		return keys
	}

	// Deal the keys into buckets, by a counting sort. ends[b] begins as the start of bucket b, and
	// has become its end once the bucket is filled.
	shift := max(bits.Len64(uint64(most-least))-bits.Len(uint(len(keys))), 0)
	buckets := int((most-least)>>shift) + 1
	ends := slices.Grow(s.ends[:0], buckets+1)[:buckets+1]
	sorted := slices.Grow(s.sorted[:0], len(keys))[:len(keys)]
	s.ends, s.sorted = ends, sorted
	clear(ends)
	for _, k := range keys {
		ends[(k.at-least)>>shift+1]++
	}
	for b := range buckets {
		ends[b+1] += ends[b]
	}
	for _, k := range keys {
		end := &ends[(k.at-least)>>shift]
		sorted[*end] = k
		*end++
	}

	// Sort each bucket.
	compare := func(a, b key) int {
		if a.at != b.at {
			return cmp.Compare(a.at, b.at)
		}
		return compareRecords(&records[a.index], &records[b.index])
	}
	from := int32(0)
	for _, end := range ends[:buckets] {
		if end-from > 1 {
			slices.SortFunc(sorted[from:end], compare)
		}
		from = end
	}
	return sorted
}

// compareRecords puts a tick's messages before what their receivers did.
func compareRecords(a, b *core.Record) int {
	if a.Tick == b.Tick && (a.Kind == core.Traced) != (b.Kind == core.Traced) {
		return cmp.Compare(a.Kind, b.Kind)
	}
	// An alias shares its stamp with the client's next alias or travel.
	return cmp.Or(a.Compare(&b.Stamp), cmp.Compare(b.Index, a.Index), cmp.Compare(a.Bits, b.Bits))
}
