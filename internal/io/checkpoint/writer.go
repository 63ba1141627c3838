package checkpoint

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io"
	"sync"

	"github.com/fxamacker/cbor/v2"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// File is a checkpoint's, which counts only once it is committed.
type File interface {
	io.Writer
	Commit() error
	Discard()
}

// Buffer is a File in memory.
type Buffer struct {
	bytes.Buffer
	// Keep takes the bytes at Commit.
	Keep func([]byte) error
}

func (b *Buffer) Commit() error { return b.Keep(b.Bytes()) }
func (b *Buffer) Discard()      {}

// Writer writes a checkpoint as its pieces come, from any thread, and holds none of them.
// A fault of the file is kept for Commit, so that those who send pieces are not left waiting.
type Writer struct {
	mu   sync.Mutex
	out  summed
	room []byte
}

type summed struct {
	File
	sum hash.Hash
	err error
}

func (s *summed) Write(b []byte) (int, error) {
	if s.err == nil {
		s.sum.Write(b)
		_, s.err = s.File.Write(b)
	}
	return len(b), nil
}

// NewWriter begins a checkpoint.
func NewWriter(f File) *Writer {
	w := &Writer{out: summed{File: f, sum: sha256.New()}, room: make([]byte, 64<<10)}
	_, _ = w.out.Write(binary.LittleEndian.AppendUint32([]byte(magic), Version))
	return w
}

// Add writes a piece that is made of some parts.
func (w *Writer) Add(parts ...[]byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = wire.WriteParcel(&w.out, parts...)
}

// AddFrom writes the pieces that come as parcels, up to an empty one. The error is the reader's.
func (w *Writer) AddFrom(r io.Reader) error {
	for word := make([]byte, 8); ; {
		size, err := wire.ParcelSize(r, word)
		if err != nil || size == 0 {
			return err
		}
		w.mu.Lock()
		err = copyParcel(&w.out, r, size, w.room)
		w.mu.Unlock()
		if err != nil {
			return err
		}
	}
}

// Commit ends the file with c, once all the pieces are in it.
func (w *Writer) Commit(c *Checkpoint) error {
	w.Add()
	err := cbor.NewEncoder(&w.out).Encode(c)
	_, _ = w.out.Write(w.out.sum.Sum(nil))
	if cmp.Or(err, w.out.err) != nil {
		return cmp.Or(err, w.out.err)
	}
	return w.out.Commit()
}

// Discard drops the file, unless it was committed.
func (w *Writer) Discard() { w.out.Discard() }
