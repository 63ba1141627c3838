package monitor

import "slices"

// deque is a sequence that is cheap to take from at the front.
type deque[T any] struct {
	Items []T
	Head  int
}

func (d *deque[T]) len() int    { return len(d.Items) - d.Head }
func (d *deque[T]) all() []T    { return d.Items[d.Head:] }
func (d *deque[T]) at(i int) *T { return &d.Items[d.Head+i] }

func (d *deque[T]) insert(i int, item T) { d.Items = slices.Insert(d.Items, d.Head+i, item) }

func (d *deque[T]) remove(i int) T {
	item := d.Items[d.Head+i]
	if i > 0 {
		copy(d.Items[d.Head+1:], d.Items[d.Head:d.Head+i])
	}
	// What was taken is dropped in batches.
	if d.Head++; d.Head >= 16 && d.Head >= d.len() {
		d.Items, d.Head = slices.Delete(d.Items, 0, d.Head), 0
	}
	return item
}
