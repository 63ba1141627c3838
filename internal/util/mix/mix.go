// Package mix is the hash behind a run's digest, and the keys and random streams of its objects. It must never
// change, since results and checkpoints store its values. It is fast, and is no proof against an adversary.
package mix

import (
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// Two hashes an ordered pair of words.
func Two(a, b uint64) uint64 {
	a ^= 0x9e3779b97f4a7c15
	b ^= 0xc2b2ae3d27d4eb4f
	hi, lo := bits.Mul64(a, b)
	// Adding the factors back keeps one of them alive when the other is zero.
	return (hi ^ lo) + a + bits.RotateLeft64(b, 29)
}

// Fold is a cheaper Two. If one word is zero it loses the other, so each word must already have a random key
// mixed in.
func Fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

// Bytes folds b into the hash h.
func Bytes(h uint64, b []byte) uint64 {
	h = Two(h, uint64(len(b)))
	for ; len(b) >= 8; b = b[8:] {
		h = Two(h, binary.LittleEndian.Uint64(b))
	}
	var tail uint64
	for _, c := range b {
		tail = tail<<8 | uint64(c)
	}
	return Two(h, tail)
}

// Eight gives the same hash as Bytes, for exactly eight bytes, with no loop.
func Eight(h uint64, b *[8]byte) uint64 {
	return Two(Two(Two(h, 8), binary.LittleEndian.Uint64(b[:])), 0)
}

// String folds s into the hash h.
func String(h uint64, s string) uint64 { return Bytes(h, unsafe.Slice(unsafe.StringData(s), len(s))) }
