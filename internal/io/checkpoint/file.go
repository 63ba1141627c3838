// Package checkpoint is the format of a checkpoint, and the folder that keeps them.
//
// The invariant: a file is whole and checksummed, and the last sound one is never
// removed before a newer one is safe on disk.
package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/fxamacker/cbor/v2"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// Version is that of the format: a magic line, the version in four bytes, the pieces as
// parcels, an empty parcel, a Checkpoint in CBOR, and the SHA-256 of all that. Formats 1 and 2
// have no parcels, and their pieces are in the CBOR.
const Version = 4

const magic = "timelock checkpoint\n"

// Checkpoint is a run as it stood at one virtual time. The fields describe the run, and the pieces hold its objects.
type Checkpoint struct {
	// These decide the result.
	Model         string
	Params        map[string]string
	Seed          uint64
	Replication   uint64
	Until, Warmup vtime.Time
	MaxSteps      int64
	Files         map[string][]byte
	// Tables has what the build read from those files, so that a later reader need not agree with this one.
	Tables map[string][]byte
	// Release1 means that the run began in format 1, whose tables are read by that release's rules.
	Release1 bool
	// Release2 means that it began in format 1 or 2.
	Release2 bool
	// Release3 means that it began in format 1, 2 or 3.
	Release3 bool
	// Variables means that states name the package variables that they refer to.
	Variables bool
	// Receivers has the fields that save points may hold of the receiver of each method.
	Receivers map[string][]string
	// Identity is that of the run as it began. Formats 1 and 2 have none.
	Identity map[string]string
	// Outline is how the model was declared, so that a change can be named.
	Outline []string

	// Program is a hash of the executable that saved it. Format 1 has none.
	Program string
	// Arithmetic is a fingerprint of how the machine that saved it rounds.
	Arithmetic string

	Shares []string
	// Records is the folder of the run's records, if it has any, and RecordMarks says how far each has come. Formats 2
	// and 3 have only their RecordSizes.
	Records     string
	RecordMarks []safefile.Mark
	RecordSizes []int64
	// Trace says how far the run's trace has come, in its writer's own terms. It is nil if the run had none.
	// TraceEnded is set if the run has gone on without the trace, from that time.
	Trace      []byte
	TraceEnded *vtime.Time

	// These are how it was being run, as defaults for resuming it.
	Folder         string
	Mode           string
	Sites, Workers int
	MaxObjects     int
	EverySeconds   float64

	GVT vtime.Time
	// Events counts those that had been committed.
	Events int64
	Pieces []Piece `cbor:"-"`
	// open gives the file that holds the pieces.
	open func() (source, error)
}

type source interface {
	io.ReaderAt
	io.Closer
}

var decoding, _ = cbor.DecOptions{MaxArrayElements: 1 << 24, UTF8: cbor.UTF8DecodeInvalid}.DecMode()

// ErrNewer means that a file is sound, but of a later release.
var ErrNewer = errors.New("it was written by a later timelock")

// Decode checks and reads the bytes of a file, which it keeps.
func Decode(data []byte) (*Checkpoint, error) {
	return read(func() (source, error) { return inMemory{bytes.NewReader(data)}, nil }, int64(len(data)))
}

type inMemory struct{ *bytes.Reader }

func (inMemory) Close() error { return nil }

// read checks a file, and reads all but the bulk of its pieces.
func read(open func() (source, error), size int64) (*Checkpoint, error) {
	file, err := open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	head := make([]byte, len(magic)+4)
	want := make([]byte, sha256.Size)
	sum := sha256.New()
	end := size - sha256.Size
	_, err = file.ReadAt(head, 0)
	if err != nil || end < int64(len(head)) || !bytes.HasPrefix(head, []byte(magic)) {
		return nil, errors.New("it is cut short, or no checkpoint")
	}
	_, err = io.CopyBuffer(sum, io.NewSectionReader(file, 0, end), make([]byte, min(end, 1<<20)))
	if err == nil {
		_, err = file.ReadAt(want, end)
	}
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(sum.Sum(nil), want) {
		return nil, errors.New("it is damaged: its checksum does not match")
	}
	v := binary.LittleEndian.Uint32(head[len(magic):])
	if v < 1 || v > Version {
		return nil, fmt.Errorf("%w: its format is %d, and this one reads up to %d", ErrNewer, v, Version)
	}
	c := &Checkpoint{open: open}
	at := int64(len(head))
	if v >= 3 {
		at, err = c.listPieces(file, at, end)
	}
	if err == nil {
		err = c.readRest(io.NewSectionReader(file, at, end-at))
	}
	if err != nil {
		return nil, fmt.Errorf("it is malformed: %w", err)
	}
	c.noteRelease(v)
	c.markOldRecords()
	return c, nil
}

// readRest reads the CBOR at the end of a file.
func (c *Checkpoint) readRest(r *io.SectionReader) error {
	data := make([]byte, r.Size())
	if _, err := io.ReadFull(r, data); err != nil {
		return err
	}
	if err := decoding.Unmarshal(data, c); err != nil {
		return err
	}
	return c.readInlinePieces(data)
}
