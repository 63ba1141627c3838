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

func (d *deque[T]) insert(i int, item T) {
	if i == d.len() {
		d.Items = append(d.Items, item)
	} else {
		d.Items = slices.Insert(d.Items, d.Head+i, item)
	}
}

func (d *deque[T]) remove(i int) T {
	var zero T
	all := d.all()
	item := all[i]
	if i > 0 {
		copy(all[1:], all[:i])
	}
	all[0] = zero
	if d.Head++; len(all) == 1 {
		d.Items, d.Head = d.Items[:0], 0
	} else if d.Head >= 32 && d.Head >= len(all) {
		d.Items, d.Head = slices.Delete(d.Items, 0, d.Head), 0
	}
	return item
}
