package site

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/internal/wire"
)

// Sites join in two steps. Each greets the first site, and waits; when all have,
// the first answers with everybody's address and its settings. Then each site dials
// those of lower rank.

// greetingTime is how long a connection may take to say who it is.
const greetingTime = 10 * time.Second

// member is one site, until it has joined the others.
type member struct {
	greeting
	listener net.Listener
	keys     *keyring
	// conns and greetings are by rank.
	conns     []net.Conn
	greetings []greeting
	// mesh, once there is one, takes each new link at once, so that it shows signs of life.
	mesh *mesh
	// lostAfter is how long a site may be silent.
	lostAfter time.Duration
}

type arrival struct {
	conn net.Conn
	greeting
}

// gather accepts the sites of higher rank and notes their greetings.
// A connection that lacks the secret is dropped, and changes nothing.
func (m *member) gather(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var greeters sync.WaitGroup
	defer greeters.Wait()
	defer m.listener.Close()
	defer cancel()
	arrivals := make(chan arrival)
	greeters.Go(func() {
		for {
			conn, err := m.listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				time.Sleep(10 * time.Millisecond) // out of descriptors, until idle strangers time out
				continue
			}
			greeters.Go(func() { m.greet(ctx, conn, arrivals) })
		}
	})

	m.greetings[m.Rank] = m.greeting
	for missing := m.Sites - 1 - m.Rank; missing > 0; missing-- {
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w, with %s still missing", context.Cause(ctx), m.missing())
		case a := <-arrivals:
			err := m.differs(&a.greeting)
			if err == nil && m.conns[a.Rank] != nil {
				err = fmt.Errorf("two sites have rank %d", a.Rank)
			}
			if err != nil {
				refuse(a.conn, err)
				return err
			}
			m.conns[a.Rank], m.greetings[a.Rank] = a.conn, a.greeting
			if m.mesh != nil {
				m.mesh.add(a.Rank, a.conn)
			}
		}
	}
	return nil
}

func (m *member) missing() string {
	var ranks []string
	for rank := m.Rank + 1; rank < m.Sites; rank++ {
		if m.conns[rank] == nil {
			ranks = append(ranks, strconv.Itoa(rank))
		}
	}
	if len(ranks) == 1 {
		return "rank " + ranks[0]
	}
	return "ranks " + strings.Join(ranks, ", ")
}

func (m *member) greet(ctx context.Context, raw net.Conn, arrivals chan<- arrival) {
	a := arrival{conn: tls.Server(raw, m.keys.config(false))}
	limited, cancel := withinAwake(ctx, greetingTime, context.DeadlineExceeded)
	defer cancel()
	if within(limited, raw, func() error { return readJSON(a.conn, &a.greeting) }) != nil {
		raw.Close()
		return
	}
	select {
	case arrivals <- a:
	case <-ctx.Done():
		raw.Close()
	}
}

// within runs f, and closes conn under it if ctx ends first.
func within(ctx context.Context, conn net.Conn, f func() error) error {
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	err := f()
	if !stop() {
		return context.Cause(ctx)
	}
	return err
}

func refuse(conn net.Conn, why error) {
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_ = writeJSON(conn, welcome{Refusal: why.Error()}) // the refusal stands, heard or not
	conn.Close()
}

// open has the first site listen, and wait for the others.
func (m *member) open(ctx context.Context, listener net.Listener) error {
	m.listener = listener
	m.keys.drawSalt()
	return m.gather(ctx)
}

// turnAway tells the sites that have not been welcomed why they will not be.
func (m *member) turnAway(why error) {
	for _, conn := range m.conns {
		if conn != nil {
			refuse(conn, cmp.Or(why, errors.New("site 0 has ended the run")))
		}
	}
}

// lead welcomes the sites that the first has gathered. The mesh is to be closed even after an error.
func (m *member) lead(ctx context.Context, settings []byte) (*mesh, error) {
	w := welcome{LostAfter: m.lostAfter}
	var machines []machine.Machine
	for _, g := range m.greetings {
		w.Addresses, machines = append(w.Addresses, g.Address), append(machines, g.Machine)
	}
	w.Shares = machine.Shares(machines)
	joined := newMesh(0, w, func(error) {})
	for rank := 1; rank < m.Sites; rank++ {
		conn := m.conns[rank]
		if err := within(ctx, conn, func() error {
			if err := writeJSON(conn, w); err != nil {
				return err
			}
			return wire.WriteParcel(conn, settings)
		}); err != nil {
			return joined, fmt.Errorf("site %d was lost while joining: %w", rank, err)
		}
		joined.add(rank, conn)
		m.conns[rank] = nil
	}
	return joined, nil
}

// follow joins the others as any site but the first, and returns its settings.
func (m *member) follow(ctx context.Context, first, listen string) (*mesh, []byte, error) {
	conn, err := m.dial(ctx, 0, first)
	if err != nil {
		return nil, nil, err
	}
	if err := m.listen(ctx, listen, first, conn.LocalAddr()); err != nil {
		conn.Close()
		return nil, nil, err
	}
	defer m.listener.Close()
	w, settings, err := m.awaitWelcome(ctx, conn, first)
	if err != nil {
		closeNow(conn)
		return nil, nil, err
	}
	ctx, gone := context.WithCancelCause(ctx)
	defer gone(nil)
	joined := newMesh(m.Rank, w, gone)
	joined.add(0, conn)
	m.mesh = joined
	for rank := 1; rank < m.Rank && err == nil; rank++ {
		var other net.Conn
		if other, err = m.dial(ctx, rank, complete(w.Addresses[rank], conn.RemoteAddr())); err == nil {
			_ = writeJSON(other, m.greeting) // the mesh notices a link that is down
			joined.add(rank, other)
		}
	}
	if err == nil {
		err = m.gather(ctx)
	}
	if err != nil {
		joined.close(fmt.Errorf("site %d could not join: %w", m.Rank, err))
		return nil, nil, err
	}
	return joined, settings, nil
}

func (m *member) awaitWelcome(ctx context.Context, conn net.Conn, first string) (w welcome, settings []byte, err error) {
	err = within(ctx, conn, func() (err error) {
		if err = writeJSON(conn, m.greeting); err == nil {
			err = readJSON(conn, &w)
		}
		if err == nil && w.Refusal == "" {
			settings, err = wire.ReadParcel(conn, nil)
		}
		return err
	})
	switch {
	case err != nil:
		err = fmt.Errorf("waiting for site 0 at %s: %w", first, err)
	case w.Refusal != "":
		err = errors.New(w.Refusal)
	case len(w.Addresses) != m.Sites || len(w.Shares) != m.Sites || w.LostAfter < beats:
		err = errors.New("site 0 sent a malformed welcome")
	}
	return w, settings, err
}

// dial keeps trying, since sites start in any order.
func (m *member) dial(ctx context.Context, rank int, address string) (net.Conn, error) {
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 500*time.Millisecond) {
		raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err == nil {
			conn := tls.Client(raw, m.keys.config(rank == 0))
			if err = conn.HandshakeContext(ctx); err == nil {
				return conn, nil
			}
			if raw.Close(); errors.Is(err, errStranger) || errors.Is(err, errRelease1) {
				return nil, fmt.Errorf("site %d at %s: %w", rank, address, err)
			}
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("%w, with rank %d still missing at %s (%v)", context.Cause(ctx), rank, address, err)
		case <-time.After(pause):
		}
	}
}
