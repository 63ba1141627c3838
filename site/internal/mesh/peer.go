package mesh

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A session's streams are the lanes, and then these.
const (
	// ordered has the kernels' frames, or a batch's notes.
	ordered = link.Lanes + iota
	// life has empty parcels as signs of life, and at last a goodbye.
	life
	streams
)

// peer is the link to one other site.
type peer struct {
	rank    int
	conn    carrier
	session *yamux.Session
	// streams may be used once ready is closed. They are nil if the link broke before.
	streams []*yamux.Stream
	ready   chan struct{}
	// silent means that this site has hung up, because it heard nothing for too long.
	silent atomic.Bool

	sending sync.Mutex
	out     []byte
	goodbye sync.Once

	// left is closed when the site has said goodbye or was lost, and why then says which.
	left chan struct{}
	why  error
	// status is the exit status that it told of as it left.
	status int
}

// newPeer takes over a connection. The site of higher rank has dialled it.
func newPeer(self, rank int, conn net.Conn) *peer {
	p := &peer{rank: rank, conn: carrier{Conn: conn}, ready: make(chan struct{}), left: make(chan struct{})}
	p.session = newSession(&p.conn, self > rank)
	return p
}

// openStreams opens the streams if this site has dialled, and otherwise accepts them. It relies on yamux to accept
// them in the order in which they were opened.
func (p *peer) openStreams(self int) (err error) {
	defer close(p.ready)
	next := p.session.AcceptStream
	all := make([]*yamux.Stream, streams)
	if self > p.rank {
		next = p.session.OpenStream
	}
	for i := range all {
		all[i], err = next()
		if err != nil {
			return err
		}
	}
	p.streams = all
	return nil
}

// awaitOpen waits for openStreams, and reports whether that succeeded.
func (p *peer) awaitOpen() bool {
	<-p.ready
	return p.streams != nil
}

// send writes a frame at once. It ignores errors. The reader will find the link broken too, and may first read a
// goodbye that says why.
func (p *peer) send(frame []byte) {
	p.sending.Lock()
	defer p.sending.Unlock()
	switch {
	case !p.awaitOpen():
	case len(frame) > window:
		_ = wire.WriteParcel(p.streams[ordered], frame)
	default:
		p.out = wire.AppendParcel(p.out[:0], frame)
		_, _ = p.streams[ordered].Write(p.out)
	}
}

// say writes to the stream for signs of life. Like send, it ignores errors.
func (p *peer) say(word []byte) {
	if p.awaitOpen() {
		_, _ = p.streams[life].Write(wire.AppendParcel(nil, word))
	}
}

// sayGoodbye first ends the other streams, so that the site knows when it has read them all.
func (p *peer) sayGoodbye(why error, status int) {
	p.goodbye.Do(func() {
		for i := link.Lane(0); i < life && p.awaitOpen(); i++ {
			p.streams[i].Close()
		}
		p.say(link.Goodbye(why, status))
	})
}

// quitLanes gives the lanes a deadline in the past, which ends all reads and writes on them.
func (p *peer) quitLanes() {
	for i := link.Lane(0); i < link.Lanes && p.awaitOpen(); i++ {
		_ = p.streams[i].SetDeadline(time.Unix(1, 0)) // it cannot fail
	}
}

// beat shows that this site is alive, however busy the model is.
func (p *peer) beat(every time.Duration, closing <-chan struct{}) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for {
		select {
		case <-closing:
			return
		case <-ticker.C:
			p.say(nil)
		}
	}
}

// awaitGoodbye skips the signs of life, which are empty, and returns the goodbye.
func (p *peer) awaitGoodbye() (last []byte, err error) {
	for len(last) == 0 && err == nil {
		last, err = wire.ReadParcel(p.streams[life], last)
	}
	return last, err
}

// hangUpIfSilent closes the session if the site sends nothing for about the limit.
func (p *peer) hangUpIfSilent(limit time.Duration) (stop func()) {
	quiet := 0
	return everyBeat(limit, func(slept bool) bool {
		quiet++
		heard := p.conn.heard.Swap(false)
		// If this process was suspended, the other may have been too, and may be continued a little later.
		if heard || slept {
			quiet = 0
		} else if quiet == beats-1 {
			p.silent.Store(true)
			p.session.Close()
		}
		return true
	})
}

// describe says why the site counts as lost, given the error from its link.
func (p *peer) describe(err error, self int, limit time.Duration) string {
	switch {
	case p.silent.Load():
		return fmt.Sprintf("it has not answered site %d for up to %v", self, limit)
	case errors.Is(err, wire.ErrMalformed):
		return "it sent a malformed frame"
	}
	return "its connection closed, as when its process dies"
}

// lane is one of a peer's streams for bulk. Its errors say why the site has gone.
type lane struct {
	*peer
	stream link.Lane
	quit   <-chan struct{}
}

func (l lane) Read(b []byte) (int, error)  { return l.use((*yamux.Stream).Read, b) }
func (l lane) Write(b []byte) (int, error) { return l.use((*yamux.Stream).Write, b) }

func (l lane) use(transfer func(*yamux.Stream, []byte) (int, error), b []byte) (n int, err error) {
	if l.awaitOpen() {
		n, err = transfer(l.streams[l.stream], b)
		if err == nil {
			return n, nil
		}
	}
	select {
	case <-l.left:
		return n, cmp.Or(l.why, fmt.Errorf("site %d has ended the run", l.rank))
	case <-l.quit:
		return n, io.ErrClosedPipe
	}
}
