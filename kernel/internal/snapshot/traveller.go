package snapshot

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A client that travels to another site goes as a snapshot of itself alone: its log, and the
// logs of those who made its closure, less what the other kernel has seen before.

// Porter writes and reads travellers for one kernel.
type Porter struct {
	writer   *writer
	restorer *restorer
	// common is indexed by the other kernel.
	common map[int]*common
	lastID uint64
}

// NewPorter returns the porter of a kernel, given its host and its number.
func NewPorter(h *core.Host, kernel int) *Porter {
	const idsOfEachKernel = 1 << 40
	return &Porter{
		writer:   newWriter(h.World),
		restorer: newRestorer(h, nil, core.Format, h.IsLocal),
		common:   map[int]*common{},
		lastID:   uint64(kernel) * idsOfEachKernel,
	}
}

func (p *Porter) commonWith(kernel int) *common {
	if p.common[kernel] == nil {
		p.common[kernel] = newCommon(&p.lastID)
	}
	return p.common[kernel]
}

// Bulk estimates the memory that the porter has taken up since the last sweep, in notes.
func (p *Porter) Bulk() (notes int) {
	for _, c := range p.common {
		notes += c.bulk
	}
	return notes
}

// Sweep forgets what is remembered of all clients but those with the given keys. All kernels must call it with the
// same keys, while no traveller is on its way.
func (p *Porter) Sweep(needed []uint64) {
	for _, c := range p.common {
		c.sweep(needed)
	}
}

// Append encodes a client that is paused for another kernel, behind its length.
func (p *Porter) Append(b []byte, c *core.Client, to int) ([]byte, error) {
	s := p.writer
	s.common = p.commonWith(to)
	s.client(c)
	b = wire.Int(b, s.size)
	for _, stretch := range s.part.Data {
		b = append(b, stretch...)
	}
	b = append(b, s.out...)
	s.beginPart(s.out[:0])
	return b, s.err
}

// Rebuild reads what another kernel's Append wrote, and returns the client, which belongs to no host yet. If a
// replay does not do what its log says, Rebuild breaks the host and returns nil.
func (p *Porter) Rebuild(data []byte, from int) (*core.Client, error) {
	r := p.restorer
	*r.Reader = wire.Reader{Rest: data}
	r.common = p.commonWith(from)
	r.notes = r.notes[:1]
	r.births = r.births[:0]
	r.inputs = r.inputs[:0]
	r.lives = r.lives[:0]
	r.decoder.Origins = r.decoder.Origins[:0]
	err := r.read(false)
	if err != nil {
		return nil, err
	}
	onePausedClient := len(r.lives) == 1 && r.lives[0].Position.Phase == core.Paused
	if !onePausedClient || len(r.monitorRevivals)+len(r.queued) > 0 {
		return nil, wire.ErrMalformed
	}
	return rebuild.SiteShelf(r.Host).Revive(r.Host, &r.lives[0]), nil
}
