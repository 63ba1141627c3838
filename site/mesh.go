package site

import (
	"bufio"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/internal/wire"
)

// mesh is a site's links to all the others, each one session of yamux. It implements
// link.Transport.
type mesh struct {
	rank    int
	peers   []*peer // nil for this site
	shares  []machine.Share
	silence time.Duration
	// gone is told of a site that leaves, even before Listen.
	gone func(error)

	receiver link.Receiver
	// Each of these is closed when that begins.
	listening, quitting, closing chan struct{}
	quit                         sync.Once
	watchers, readers            sync.WaitGroup
	pump
}

// LostError reports a site that died or was cut off. Its fields are Site, the
// rank, and Cause.
type LostError = link.LostError

func lost(rank int, cause string) error { return &LostError{Site: rank, Cause: cause} }

func newMesh(rank int, w welcome, gone func(error)) *mesh {
	return &mesh{
		rank: rank, peers: make([]*peer, len(w.Shares)), shares: w.Shares, silence: w.LostAfter, gone: gone,
		listening: make(chan struct{}), quitting: make(chan struct{}), closing: make(chan struct{}),
	}
}

// add takes over a connection.
func (m *mesh) add(rank int, conn net.Conn) {
	p := newPeer(m.rank, rank, conn)
	m.peers[rank] = p
	m.sockets.add(conn)
	m.watchers.Go(func() { m.watch(p) })
	m.readers.Go(func() { m.read(p) })
	m.readers.Go(func() { p.beat(m.silence/beats, m.closing) })
}

func (m *mesh) Site() int               { return m.rank }
func (m *mesh) Sites() int              { return len(m.peers) }
func (m *mesh) Shares() []machine.Share { return m.shares }

func (m *mesh) Send(site int, frame []byte) { m.peers[site].send(frame) }

func (m *mesh) Lane(site int, l link.Lane) io.ReadWriter { return lane{m.peers[site], l, m.quitting} }

func (m *mesh) Listen(r link.Receiver) {
	m.pump.open()
	m.receiver = r
	close(m.listening)
}

// watch lasts until a site has said goodbye, or is lost.
func (m *mesh) watch(p *peer) {
	defer close(p.left)
	defer p.watch(m.silence)()
	var goodbye []byte
	err := p.openStreams(m.rank)
	if err == nil {
		goodbye, err = p.awaitGoodbye()
	}
	if err != nil {
		p.session.Close()
		p.why = lost(p.rank, p.describe(err, m.rank, m.silence))
	} else {
		p.why = link.ReadReason(goodbye, m.Sites())
		p.sayGoodbye(nil) // so that its process can end while this one finishes
	}
	if p.why != nil {
		m.gone(p.why)
	} else if p.rank == 0 {
		m.gone(errors.New("site 0 has ended the run"))
	}
}

// read delivers a site's frames, and after the last of them, the reason why it left.
func (m *mesh) read(p *peer) {
	select {
	case <-m.listening:
	case <-m.closing:
		return
	}
	if p.isOpen() {
		in := bufio.NewReaderSize(p.streams[ordered], 32<<10)
		frame, err := wire.ReadParcel(in, nil)
		for ; err == nil; frame, err = wire.ReadParcel(in, frame) {
			if m.receiver.Deliver(p.rank, frame); cap(frame) > window {
				frame = nil
			}
		}
		if errors.Is(err, wire.ErrMalformed) {
			m.receiver.Lost(lost(p.rank, p.describe(err, m.rank, m.silence)))
		}
	}
	select {
	case <-m.closing:
	case <-p.left:
		if p.why != nil {
			m.receiver.Lost(p.why)
		}
	}
}

func (m *mesh) Quit() {
	m.quit.Do(func() {
		close(m.quitting)
		for _, p := range m.peers {
			if p != nil {
				go p.quitLanes()
			}
		}
	})
}

// close says goodbye, with the reason if the site leaves its work undone. It gives the others
// a moment to do so too: closing a socket with unread data would reset it, and could cost
// them this site's last frames.
func (m *mesh) close(why error) {
	close(m.closing)
	defer afterAwake(m.silence, m.hangUp)()
	// Once the first site has run, its errors are the run's result, and the others know them or are done.
	if m.rank == 0 && m.receiver != nil {
		why = nil
	}
	var goodbyes sync.WaitGroup
	for _, p := range m.peers {
		if p != nil {
			goodbyes.Go(func() { p.sayGoodbye(why) })
		}
	}
	goodbyes.Wait()
	m.watchers.Wait()
	m.hangUp()
	m.readers.Wait()
	m.pump.close()
}

func (m *mesh) hangUp() {
	for _, p := range m.peers {
		if p != nil {
			p.session.Close()
		}
	}
}
