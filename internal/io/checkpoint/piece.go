package checkpoint

import (
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Piece is a part of a checkpoint. It begins with a label, which names the groups that it holds,
// so that it can be dealt out unread. One that names none is for every kernel.
type Piece struct {
	Groups   []Group
	Size, at int64
}

// Group is one that a piece holds, and the bytes that it takes there.
type Group struct {
	Index int32
	Bytes int64
}

// Label returns the beginning of a piece.
func Label(groups []Group) []byte {
	var b []byte
	for _, g := range groups {
		b = wire.Uint(wire.Int(b, int(g.Index)), uint64(g.Bytes))
	}
	return wire.AppendParcel(nil, b)
}

// Unlabel takes a piece apart.
func Unlabel(piece []byte) (groups []Group, rest []byte, err error) {
	r := wire.Reader{Rest: piece}
	label := wire.Reader{Rest: r.Take(int(min(r.Word(), uint64(len(piece)))))}
	for len(label.Rest) > 0 {
		groups = append(groups, Group{int32(label.Index(math.MaxInt32)), int64(label.Index(math.MaxInt))})
	}
	return groups, r.Rest, cmp.Or(r.Err, label.Err)
}

// listPieces finds those of a file from one offset on, and returns the offset after them.
func (c *Checkpoint) listPieces(file io.ReaderAt, at, end int64) (int64, error) {
	for word := make([]byte, 8); ; {
		r := io.NewSectionReader(file, at, end-at)
		size, err := wire.ParcelSize(r, word)
		at += 8
		if err != nil || size == 0 {
			return at, err
		}
		labelSize, err := wire.ParcelSize(r, word)
		if err != nil || labelSize+8 > size || size > end-at {
			return at, wire.ErrMalformed
		}
		label := make([]byte, 8+labelSize)
		p := Piece{Size: size, at: at}
		_, err = file.ReadAt(label, at)
		if err == nil {
			p.Groups, _, err = Unlabel(label)
		}
		if err != nil {
			return at, err
		}
		c.Pieces = append(c.Pieces, p)
		at += size
	}
}

// Send writes the wanted pieces as parcels, and then an empty one. Those for every kernel come first.
func (c *Checkpoint) Send(w io.Writer, wanted func(Group) bool) error {
	file, err := c.open()
	if err != nil {
		return err
	}
	defer file.Close()
	room := make([]byte, 256<<10)
	for _, common := range []bool{true, false} {
		for _, p := range c.Pieces {
			if common && p.Groups == nil || !common && slices.ContainsFunc(p.Groups, wanted) {
				if err := copyParcel(w, io.NewSectionReader(file, p.at, p.Size), p.Size, room); err != nil {
					return err
				}
			}
		}
	}
	return wire.WriteParcel(w)
}

// copyParcel writes one of the next size bytes of r.
func copyParcel(w io.Writer, r io.Reader, size int64, room []byte) error {
	if _, err := w.Write(wire.Word(nil, uint64(size))); err != nil {
		return err
	}
	n, err := io.CopyBuffer(w, io.LimitReader(r, size), room)
	if err == nil && n < size {
		return io.ErrUnexpectedEOF
	}
	return err
}
