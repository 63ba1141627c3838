// Package ordered is the sorted list behind every queue of requests. A list is a B-tree of two levels: a row of
// slices, which are called pieces. A search is logarithmic. A change moves at most a few dozen items within one
// piece, and once in a while the row of pieces. As long as items are only added at the end and taken from the
// front, the list is one slice.
//
// The invariant: no piece is empty unless the whole list is.
package ordered

import (
	"iter"
	"slices"
)

// List is a sequence in the order that its user keeps. Its zero value is empty. It is plain
// data, so it can be part of a state.
type List[T any] struct {
	// Items from Head on are the first piece. A plain queue never has another.
	Items []T
	Head  int
	// Rest has the other pieces, none of them empty, and Later counts their items.
	Rest  [][]T `timelock:"added"`
	Later int   `timelock:"added"`
}

// Position is where an item is in a list, or the place just after the last. Any change to the list makes it
// invalid.
type Position struct{ piece, index int }

// longest is the length above which a piece is cut before its middle is changed.
const longest = 32

// Len counts the items.
func (l *List[T]) Len() int { return len(l.Items) - l.Head + l.Later }

// First returns the first item of a list that is not empty.
func (l *List[T]) First() *T { return &l.Items[l.Head] }

// Last returns the last item of a list that is not empty.
func (l *List[T]) Last() *T {
	piece := l.Items
	if n := len(l.Rest); n > 0 {
		piece = l.Rest[n-1]
	}
	return &piece[len(piece)-1]
}

// LastPosition returns the position of the last item, not of the place after it.
func (l *List[T]) LastPosition() Position {
	return Position{len(l.Rest), len(l.piece(len(l.Rest))) - 1}
}

func (l *List[T]) piece(n int) []T {
	if n == 0 {
		return l.Items[l.Head:]
	}
	return l.Rest[n-1]
}

// At returns the item at a position, or nil for the place after the last.
func (l *List[T]) At(p Position) *T {
	if piece := l.piece(p.piece); p.index < len(piece) {
		return &piece[p.index]
	}
	return nil
}

// Search returns the position of the first item for which before is false. before must be true of all the items
// ahead of that one, and false of all behind it.
func (l *List[T]) Search(before func(*T) bool) Position {
	// Find the piece, by the last item of each.
	low, high := 0, len(l.Rest)
	for low < high {
		mid := (low + high) / 2
		piece := l.piece(mid)
		if before(&piece[len(piece)-1]) {
			low = mid + 1
		} else {
			high = mid
		}
	}

	// Find the item in it.
	p := Position{piece: low}
	piece := l.piece(low)
	high = len(piece)
	for p.index < high {
		mid := (p.index + high) / 2
		if before(&piece[mid]) {
			p.index = mid + 1
		} else {
			high = mid
		}
	}
	return p
}

// few is the most items that are worth searching one by one.
const few = 8

// Few returns the first piece, and reports whether that is the whole list and short enough to be
// searched one by one.
func (l *List[T]) Few() ([]T, bool) { return l.Items[l.Head:], l.Later == 0 && l.Len() <= few }

// Nth returns the position of the ith of the items that Few returned.
func Nth(i int) Position { return Position{0, i} }

// All visits the items in order. The list must not change meanwhile.
func (l *List[T]) All() iter.Seq2[Position, *T] {
	return func(yield func(Position, *T) bool) {
		for n := 0; n <= len(l.Rest); n++ {
			piece := l.piece(n)
			for i := range piece {
				if !yield(Position{n, i}, &piece[i]) {
					return
				}
			}
		}
	}
}

// Append adds a zero item at the end, and returns it for the caller to fill in. That spares a copy of the item.
func (l *List[T]) Append() *T {
	last := &l.Items
	if n := len(l.Rest); n > 0 {
		last = &l.Rest[n-1]
		l.Later++
	}
	*last = append(*last, *new(T))
	return &(*last)[len(*last)-1]
}

// Insert adds a zero item behind all those for which before is true, and returns it for the caller to fill in.
func (l *List[T]) Insert(before func(*T) bool) *T {
	if l.Len() == 0 || before(l.Last()) {
		return l.Append()
	}
	p := l.cut(l.Search(before))
	if p.piece == 0 {
		l.Items = slices.Insert(l.Items, l.Head+p.index, *new(T))
	} else {
		l.Rest[p.piece-1] = slices.Insert(l.Rest[p.piece-1], p.index, *new(T))
		l.Later++
	}
	return l.At(p)
}

// cut divides the piece that a position is in into short ones, if it is long. It returns the new position of
// the same item.
func (l *List[T]) cut(p Position) Position {
	piece := l.piece(p.piece)
	if len(piece) <= longest {
		return p
	}
	const half = longest / 2
	if p.piece == 0 {
		l.Items = piece[:half:half]
		l.Head = 0
		l.Later += len(piece) - half
	} else {
		l.Rest[p.piece-1] = piece[:half:half]
	}
	l.Rest = slices.Insert(l.Rest, p.piece, slices.Collect(slices.Chunk(piece[half:], half))...)
	return Position{p.piece + p.index/half, p.index % half}
}

// DropFirst removes the first item.
func (l *List[T]) DropFirst() {
	l.Head++
	if l.Head >= batch || l.Rest != nil {
		l.tidy()
	}
}

// batch is how many items are taken from the front before their room is used again.
const batch = 16

// tidy replaces a first piece that is empty with the next. Or it moves the items to the front of their slice,
// once at least half of that is unused.
func (l *List[T]) tidy() {
	switch {
	case l.Head == len(l.Items) && len(l.Rest) > 0:
		l.Items = l.Rest[0]
		l.Head = 0
		l.Later -= len(l.Rest[0])
		l.Rest[0] = nil
		l.Rest = l.Rest[1:]
	case l.Head >= batch && 2*l.Head >= len(l.Items):
		l.Items = slices.Delete(l.Items, 0, l.Head)
		l.Head = 0
	}
}

// Drop removes the item at a position. It does not return the item, which would copy it once more: a caller who
// wants it takes it from At first.
func (l *List[T]) Drop(p Position) {
	if p == (Position{}) {
		l.DropFirst()
		return
	}
	p = l.cut(p)
	if p.piece == 0 {
		l.Items = slices.Delete(l.Items, l.Head+p.index, l.Head+p.index+1)
		return
	}
	piece := &l.Rest[p.piece-1]
	*piece = slices.Delete(*piece, p.index, p.index+1)
	l.Later--
	if len(*piece) == 0 {
		l.Rest = slices.Delete(l.Rest, p.piece-1, p.piece)
	}
}

// Clone returns a list with the same items, in memory of its own.
func (l *List[T]) Clone() List[T] {
	items := append(make([]T, 0, l.Len()), l.piece(0)...)
	for _, piece := range l.Rest {
		items = append(items, piece...)
	}
	return List[T]{Items: items}
}
