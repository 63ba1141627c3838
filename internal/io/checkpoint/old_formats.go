package checkpoint

import (
	"bytes"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// noteRelease records which release began the run, given the file's format. A later file of the
// same run keeps the answer, since the run must go on as it began.
func (c *Checkpoint) noteRelease(format uint32) {
	c.Release1 = c.Release1 || format == 1
	c.Release2 = c.Release2 || format <= 2
	c.Release3 = c.Release3 || format <= 3
}

// readInlinePieces finds the pieces of formats 1 and 2, which are inside the CBOR. They stay in
// memory. Each gets an empty label, so that every kernel reads it.
func (c *Checkpoint) readInlinePieces(encoded []byte) error {
	var old struct{ Pieces [][]byte }
	err := decoding.Unmarshal(encoded, &old)
	if err != nil || old.Pieces == nil {
		return err
	}
	data := encoded[:0]
	for _, piece := range old.Pieces {
		at := len(data)
		data = append(data, Label(nil)...)
		data = append(data, piece...)
		c.Pieces = append(c.Pieces, Piece{Size: int64(len(data) - at), at: int64(at)})
	}
	c.open = func() (source, error) { return inMemory{bytes.NewReader(data)}, nil }
	return nil
}

// markOldRecords gives marks to records of which only the sizes are known.
func (c *Checkpoint) markOldRecords() {
	for _, size := range c.RecordSizes {
		c.RecordMarks = append(c.RecordMarks, safefile.Mark{Size: size, Unchecked: true})
	}
	c.RecordSizes = nil
}
