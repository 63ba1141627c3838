package link

import (
	"bytes"
	"io"
	"sync"

	"github.com/timelock-sim/timelock/internal/util/machine"
)

// pipes are the lanes between sites of one process. A write never waits.
type pipes struct {
	mu      sync.Mutex
	news    sync.Cond // signalled by each write, and when a site quits
	waiting map[pipe]*bytes.Buffer
	quit    []bool // by site
}

// pipe is one direction of a lane.
type pipe struct {
	from, to int
	lane     Lane
}

func newPipes(sites int) *pipes {
	p := &pipes{waiting: map[pipe]*bytes.Buffer{}, quit: make([]bool, sites)}
	p.news.L = &p.mu
	return p
}

func (p *pipes) buffer(of pipe) *bytes.Buffer {
	if p.waiting[of] == nil {
		p.waiting[of] = new(bytes.Buffer)
	}
	return p.waiting[of]
}

// end is one site's view of the pipes. Both transports of this package embed it.
type end struct {
	*pipes
	site int
}

func (e end) Site() int               { return e.site }
func (e end) Sites() int              { return len(e.quit) }
func (e end) Shares() []machine.Share { return machine.Together(e.Sites()) }

func (e end) HasIncoming() bool { return true }

func (e end) Lane(site int, lane Lane) io.ReadWriter {
	return pipeEnd{e.pipes, pipe{e.site, site, lane}}
}

func (e end) Quit() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.quit[e.site] = true
	e.news.Broadcast()
}

// pipeEnd writes to its pipe, and reads from the one that runs the other way.
type pipeEnd struct {
	*pipes
	pipe
}

func (e pipeEnd) Write(b []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.quit[e.from] {
		return 0, io.ErrClosedPipe
	}
	e.news.Broadcast()
	return e.buffer(e.pipe).Write(b)
}

func (e pipeEnd) Read(b []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	in := e.buffer(pipe{e.to, e.from, e.lane})
	for !e.quit[e.from] {
		if in.Len() > 0 {
			return in.Read(b)
		}
		e.news.Wait()
	}
	return 0, io.ErrClosedPipe
}
