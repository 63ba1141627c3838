package ordered

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAListIsLikeASortedSlice(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var l List[int]
	var want []int
	for step := range 30_000 {
		x := r.IntN(1000)
		if step/1000%3 == 0 {
			x = 1000 + step // a spell as a plain queue
		}
		before := func(item *int) bool { return *item < x }
		i, _ := slices.BinarySearch(want, x)
		grows := r.IntN(10) < 3+step/3000%2*4
		switch {
		case grows || len(want) == 0:
			*l.Insert(before), want = x, slices.Insert(want, i, x)
		case i == len(want):
			if l.At(l.Search(before)) != nil || *l.First() != want[0] || *l.At(l.LastPosition()) != want[len(want)-1] {
				t.Fatalf("step %d: the ends are wrong", step)
			}
			l.DropFirst()
			want = want[1:]
		case *l.At(l.Search(before)) != want[i]:
			t.Fatalf("step %d: another item was found", step)
		default:
			l.Drop(l.Search(before))
			want = slices.Delete(want, i, i+1)
		}
		if l.Len() != len(want) || step%100 == 0 && !slices.Equal(l.Clone().Items, want) {
			t.Fatalf("step %d: got %v\nwant %v", step, l.Clone().Items, want)
		}
	}
}
