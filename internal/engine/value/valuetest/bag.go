// Package valuetest generates values that are hard to copy, for tests.
package valuetest

import (
	"math/big"
	"net/netip"
	"time"
	"unique"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Table is constant data that bags point into.
type Table struct {
	Products []*Product
	Shelf    [3]Product
	Zone     *time.Location
}

// Product is known by its address.
type Product struct {
	Name string
	Next *Product
}

// NewTable returns the same table each time, in memory of its own.
func NewTable() *Table {
	t := &Table{Products: []*Product{{Name: "tea"}, {Name: "tea"}}, Zone: time.FixedZone("here", 5400)}
	t.Products[0].Next = t.Products[1]
	return t
}

// Bag has some of all that a copy could get wrong. Its zero value is empty.
type Bag struct {
	Items, View []int32
	Current     *int32
	Pair        [2]int32
	Rows        [][]int32
	Ring        *Link
	Links       map[*Link]int
	Own         *Bag
	Routes, Too map[netip.Addr]int
	Tag         unique.Handle[string]
	Due         map[time.Time]int
	Product     *Product
	Big         big.Int
	Small       apd.BigInt
	Price       *apd.Decimal
}

// Link is a member of a ring.
type Link struct {
	Value int32
	Next  *Link
}

func address(n uint64) netip.Addr {
	return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 9}), netip.IPv6Loopback(), netip.IPv6Loopback().WithZone("lo")}[n%3]
}

func (t *Table) day(n uint64) time.Time {
	return time.Date(2020, 1, 1, 0, 0, 0, 0, []*time.Location{time.UTC, time.Local, t.Zone}[n%3])
}

func (t *Table) product(n uint64) *Product {
	return []*Product{t.Products[0], t.Products[1], &t.Shelf[1], {Name: "own"}}[n%4]
}

// Stir makes a few changes, which x chooses.
func (b *Bag) Stir(x uint64, t *Table) {
	for range 3 {
		x = mix.Two(x, 1)
		b.change(x%18, x>>8, t)
	}
}

func (b *Bag) change(what, n uint64, t *Table) {
	switch what {
	case 0:
		b.Items = make([]int32, n%3, n%3+n/3%5)
	case 1, 2:
		b.Items = append(b.Items[:min(len(b.Items), 12)], int32(n))
	case 3:
		from := n % uint64(cap(b.Items)+1)
		b.View = b.Items[from:from:max(from, n/16%uint64(cap(b.Items)+1))]
	case 4:
		b.View = append(b.View[:min(len(b.View), 12)], int32(n))
	case 5:
		b.Current = &b.Pair[n%2]
		if len(b.Items) > 0 && n%3 > 0 {
			b.Current = &b.Items[n%uint64(len(b.Items))]
		} else if b.Ring != nil && n%5 > 1 {
			b.Current = &b.Ring.Value
		}
	case 6:
		if b.Current != nil {
			*b.Current += int32(n)
		}
	case 7:
		b.Rows = append(b.Rows[:min(len(b.Rows), 2)], [][]int32{b.Items, b.Pair[:1], nil, {}}[n%4])
	case 8:
		link := &Link{Value: int32(n)}
		link.Next = link
		if b.Ring != nil && n%8 > 0 {
			link.Next, b.Ring.Next = b.Ring.Next, link
		}
		b.Ring = link
	case 9:
		if b.Links == nil || len(b.Links) > 3 {
			b.Links = map[*Link]int{}
		}
		b.Links[b.Ring]++
	case 10:
		b.Own = []*Bag{b, nil, {Own: b}}[n%3]
	case 11:
		if b.Routes == nil || n%7 == 0 {
			b.Routes = map[netip.Addr]int{}
		}
		b.Routes[address(n)]++
	case 12:
		b.Too = b.Routes
	case 13:
		b.Tag = unique.Make([]string{"a", "b"}[n%2])
	case 14:
		if b.Due == nil {
			b.Due = map[time.Time]int{}
		}
		b.Due[t.day(n)]++
	case 15:
		b.Product = t.product(n)
	case 16:
		b.Big.Sub(b.Big.Lsh(&b.Big, uint(40-min(b.Big.BitLen()/5, 40))), new(big.Int).SetUint64(n))
	case 17:
		b.Price = apd.New(int64(n%2000)-1000, -2)
		b.Small.SetInt64(-int64(n % 1000))
	}
}

// Sum is a hash of all that Go code can see of the bag. It changes nothing.
func (b *Bag) Sum(t *Table) (h uint64) {
	add := func(ns ...int) {
		for _, n := range ns {
			h = mix.Two(h, uint64(n))
		}
	}
	is := func(facts ...bool) {
		for _, fact := range facts {
			h = mix.Two(h, 0)
			if fact {
				h++
			}
		}
	}
	// Each number that the bag reaches is told by the first way to it.
	places := map[*int32]int{}
	place := func(p *int32) {
		if _, known := places[p]; !known && p != nil {
			places[p] = len(places) + 1
			add(int(*p))
		}
		add(places[p])
	}
	for _, s := range append([][]int32{b.Pair[:], b.Items, b.View}, b.Rows...) {
		is(s == nil)
		add(len(s), cap(s))
		for i := range s[:cap(s)] {
			place(&s[:cap(s)][i])
		}
	}
	for link, i := b.Ring, 0; link != nil && i < 5; link, i = link.Next, i+1 {
		place(&link.Value)
		add(b.Links[link])
	}
	place(b.Current)
	is(b.Own == b, b.Own != nil && b.Own.Own == b, b.Tag == unique.Make("a"), b.Tag == unique.Make("b"))
	for n := range uint64(4) {
		add(b.Routes[address(n)], b.Too[address(n)], b.Due[t.day(n)], len(b.Links), cap(b.Rows))
		is(b.Product == t.product(n))
	}
	h = mix.String(h, b.Big.String())
	if b.Price != nil {
		h = mix.String(h, b.Price.String()+b.Small.String())
	}
	return h
}
