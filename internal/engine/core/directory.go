package core

import "iter"

// Directory finds a kernel's clients by key. Keys are hashes already, and every
// client passes through, so it is a bare open-addressed table rather than a map.
type Directory struct {
	slots []slot
	count int
}

type slot struct {
	key    uint64
	client *Client
}

func newDirectory() Directory { return Directory{slots: make([]slot, 256)} }

// Len is the number of clients.
func (d *Directory) Len() int { return d.count }

// Find returns the client with the key, or nil.
func (d *Directory) Find(key uint64) *Client {
	return d.slots[d.probe(key)].client
}

// homeSlot is where the search for a key begins.
func (d *Directory) homeSlot(key uint64) *slot { return &d.slots[int(key)&(len(d.slots)-1)] }

// probe returns the slot that holds key, or the empty one where it belongs.
func (d *Directory) probe(key uint64) int {
	mask := len(d.slots) - 1
	i := int(key) & mask
	for d.slots[i].client != nil && d.slots[i].key != key {
		i = (i + 1) & mask
	}
	return i
}

func (d *Directory) add(c *Client) {
	d.count++
	if 2*d.count > len(d.slots) {
		old := d.slots
		d.slots = make([]slot, 2*len(old))
		for _, s := range old {
			if s.client != nil {
				d.slots[d.probe(s.key)] = s
			}
		}
	}
	d.slots[d.probe(c.Key)] = slot{c.Key, c}
}

// remove empties the client's slot. Later entries whose search passes through that slot move back into the gap, so
// the table needs no tombstones.
func (d *Directory) remove(c *Client) {
	d.count--
	mask := len(d.slots) - 1
	gap := d.probe(c.Key)
	for i := (gap + 1) & mask; d.slots[i].client != nil; i = (i + 1) & mask {
		home := int(d.slots[i].key) & mask
		passesGap := (i-home)&mask >= (i-gap)&mask
		if passesGap {
			d.slots[gap] = d.slots[i]
			gap = i
		}
	}
	d.slots[gap] = slot{}
}

// All visits the clients in no particular order. None may come or go meanwhile.
func (d *Directory) All() iter.Seq[*Client] {
	return func(yield func(*Client) bool) {
		for _, s := range d.slots {
			if s.client != nil && !yield(s.client) {
				return
			}
		}
	}
}
