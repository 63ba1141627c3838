// Package mesh carries bytes between sites that have joined. Each pair has one connection, which yamux divides into
// streams: one for the kernels' frames, one for signs of life, and some lanes for bulk, such as checkpoints, that
// would otherwise hold the frames up.
//
// The invariant: all of a site's frames are delivered before the news that it has left, and a site that is silent for
// too long is named as lost. One that is only busy, or was suspended with the rest, is not.
package mesh

import (
	"bufio"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/machine"
)

// Mesh is a site's links to all the others, each one session of yamux. It implements
// link.Transport.
type Mesh struct {
	rank   int
	peers  []*peer // nil for this site
	shares []machine.Share
	// silence is how long a site may send nothing before it is lost.
	silence time.Duration
	gone    func(error)

	receiver link.Receiver
	// These are closed by Listen, Quit and Close.
	listening, quitting, closing chan struct{}
	quit                         sync.Once
	watchers, readers            sync.WaitGroup
	pump
}

// Lost is the error for a site that died or was cut off.
func Lost(rank int, cause string) error { return &link.LostError{Site: rank, Cause: cause} }

// New returns a site's mesh, with no links yet. gone is told of each site that leaves.
func New(rank int, shares []machine.Share, silence time.Duration, gone func(error)) *Mesh {
	return &Mesh{
		rank: rank, peers: make([]*peer, len(shares)), shares: shares, silence: silence, gone: gone,
		listening: make(chan struct{}), quitting: make(chan struct{}), closing: make(chan struct{}),
	}
}

// Add takes over the connection to a site, and begins to read it and to send signs of life.
func (m *Mesh) Add(rank int, conn net.Conn) {
	p := newPeer(m.rank, rank, conn)
	m.peers[rank] = p
	m.sockets.add(conn)
	m.watchers.Go(func() { m.watch(p) })
	m.readers.Go(func() { m.read(p) })
	m.readers.Go(func() { p.beat(m.silence/beats, m.closing) })
}

func (m *Mesh) Site() int               { return m.rank }
func (m *Mesh) Sites() int              { return len(m.peers) }
func (m *Mesh) Shares() []machine.Share { return m.shares }

func (m *Mesh) Send(site int, frame []byte) { m.peers[site].send(frame) }

func (m *Mesh) Lane(site int, l link.Lane) io.ReadWriter { return lane{m.peers[site], l, m.quitting} }

func (m *Mesh) Listen(r link.Receiver) {
	m.pump.open()
	m.receiver = r
	close(m.listening)
}

// watch lasts until a site has said goodbye, or is lost.
func (m *Mesh) watch(p *peer) {
	defer close(p.left)
	stop := p.hangUpIfSilent(m.silence)
	defer stop()
	var goodbye []byte
	err := p.openStreams(m.rank)
	if err == nil {
		goodbye, err = p.awaitGoodbye()
	}
	if err != nil {
		p.session.Close()
		p.why = Lost(p.rank, p.describe(err, m.rank, m.silence))
	} else {
		p.why = link.ReadReason(goodbye, m.Sites())
		p.status = link.ReadStatus(goodbye)
		p.sayGoodbye(nil, 0) // so that its process can end while this one finishes
	}
	if p.why != nil {
		m.gone(p.why)
	} else if p.rank == 0 {
		m.gone(errors.New("site 0 has ended the run"))
	}
}

// read delivers a site's frames, and after the last of them, the reason why it left.
func (m *Mesh) read(p *peer) {
	select {
	case <-m.listening:
	case <-m.closing:
		return
	}
	if p.awaitOpen() {
		in := bufio.NewReaderSize(p.streams[ordered], 32<<10)
		frame, err := wire.ReadParcel(in, nil)
		for ; err == nil; frame, err = wire.ReadParcel(in, frame) {
			m.receiver.Deliver(p.rank, frame)
			if cap(frame) > window {
				frame = nil // a buffer so large is not worth keeping
			}
		}
		if errors.Is(err, wire.ErrMalformed) {
			m.receiver.Lost(Lost(p.rank, p.describe(err, m.rank, m.silence)))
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

// Quit makes every read and write of a lane fail, so that nothing stays blocked on one.
func (m *Mesh) Quit() {
	m.quit.Do(func() {
		close(m.quitting)
		for _, p := range m.peers {
			if p != nil {
				go p.quitLanes()
			}
		}
	})
}

// Close says goodbye, with the reason if the site leaves its work undone. It gives the others
// a moment to do so too: closing a socket with unread data would reset it, and could cost
// them this site's last frames.
func (m *Mesh) Close(why error) { m.CloseWith(why, 0) }

// AwaitStatus waits until the first site has left. It returns the status that it gave to CloseWith, or why it left its
// work undone.
func (m *Mesh) AwaitStatus() (int, error) {
	first := m.peers[0]
	<-first.left
	return first.status, first.why
}

// CloseWith is Close for a site that also tells its exit status.
func (m *Mesh) CloseWith(why error, status int) {
	close(m.closing)
	stop := AfterAwake(m.silence, m.hangUp)
	defer stop()
	// Once the first site has run, its errors are the run's result, and the others know them or are done.
	if m.rank == 0 && m.receiver != nil {
		why = nil
	}
	var goodbyes sync.WaitGroup
	for _, p := range m.peers {
		if p != nil {
			goodbyes.Go(func() { p.sayGoodbye(why, status) })
		}
	}
	goodbyes.Wait()
	m.watchers.Wait()
	m.hangUp()
	m.readers.Wait()
	m.pump.close()
}

func (m *Mesh) hangUp() {
	for _, p := range m.peers {
		if p != nil {
			p.session.Close()
		}
	}
}
