// Package join brings a run's sites together, over TLS on which both ends prove that they know
// its secret.
//
// The invariant: a connection that lacks the secret changes nothing, and sites that differ in
// what decides a result never join.
package join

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

	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/site/internal/mesh"
)

// Sites join in two steps. First each dials site 0, greets it, and waits. When all have, site 0 answers each with a
// welcome, which has everybody's address, and with the invitation, which says what to run. Then each site dials the
// others of lower rank, and accepts those of higher rank, so that every pair has one connection.

// greetingTime is how long a connection may take to say who it is.
const greetingTime = 10 * time.Second

// Member is one site, until it has joined the others.
type Member struct {
	Greeting
	listener net.Listener
	keys     *keyring
	// conns and greetings are by rank.
	conns     []net.Conn
	greetings []Greeting
	// links is set once a site other than the first has been welcomed. It takes each new connection at once, so that
	// signs of life are sent on it while the rest are still joining.
	links *mesh.Mesh
	// lostAfter is how long a site may be silent.
	lostAfter time.Duration
}

// MinSecret is the least length of a secret that protects a run.
const MinSecret = 16

// ThisMachine is replaced in tests.
var ThisMachine = machine.This

// New readies a site that will greet the others with g. drawn means that the secret is random, and so beyond guessing.
func New(g Greeting, secret string, drawn bool, lostAfter time.Duration) *Member {
	g.Protocol, g.Machine, g.Arithmetic = protocol, ThisMachine(), program.Arithmetic()
	return &Member{
		Greeting: g, keys: &keyring{secret: secret, drawn: drawn}, lostAfter: lostAfter,
		conns: make([]net.Conn, g.Sites), greetings: make([]Greeting, g.Sites),
	}
}

// Within limits the time that sites may take to join.
func Within(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	return mesh.WithinAwake(ctx, limit, fmt.Errorf("the sites did not join within %v", limit))
}

// WasWelcomed reports whether the first site has heard of this one, and so of its errors.
func (m *Member) WasWelcomed() bool { return m.links != nil }

// arrival is a site that has connected, proved that it has the secret, and sent its greeting.
type arrival struct {
	conn net.Conn
	Greeting
}

// acceptHigherRanks accepts the sites of higher rank and notes their greetings. A connection that lacks the secret is
// dropped, and changes nothing.
func (m *Member) acceptHigherRanks(ctx context.Context) error {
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
			}
			if err != nil {
				time.Sleep(10 * time.Millisecond) // out of descriptors, until idle strangers time out
				continue
			}
			greeters.Go(func() { m.readGreeting(ctx, conn, arrivals) })
		}
	})

	m.greetings[m.Rank] = m.Greeting
	for missing := m.Sites - 1 - m.Rank; missing > 0; missing-- {
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w, with %s still missing", context.Cause(ctx), m.missing())
		case a := <-arrivals:
			err := m.checkAgainst(&a.Greeting)
			if err == nil && m.conns[a.Rank] != nil {
				err = fmt.Errorf("two sites have rank %d", a.Rank)
			}
			if err != nil {
				refuse(a.conn, err)
				return err
			}
			m.conns[a.Rank] = a.conn
			m.greetings[a.Rank] = a.Greeting
			if m.links != nil {
				m.links.Add(a.Rank, a.conn)
			}
		}
	}
	return nil
}

// missing names the ranks that have yet to connect.
func (m *Member) missing() string {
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

// readGreeting secures a new connection and reads its greeting. It passes that on as an arrival, or drops the
// connection.
func (m *Member) readGreeting(ctx context.Context, raw net.Conn, arrivals chan<- arrival) {
	a := arrival{conn: tls.Server(raw, m.keys.config(false))}
	limited, cancel := mesh.WithinAwake(ctx, greetingTime, context.DeadlineExceeded)
	defer cancel()
	err := whileOpen(limited, raw, func() error { return readJSON(a.conn, &a.Greeting) })
	if err != nil {
		raw.Close()
		return
	}
	select {
	case arrivals <- a:
	case <-ctx.Done():
		raw.Close()
	}
}

// whileOpen runs f, and closes conn under it if ctx ends first.
func whileOpen(ctx context.Context, conn net.Conn, f func() error) error {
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

// TurnAway tells the sites that have not been welcomed why they will not be.
func (m *Member) TurnAway(why error) {
	for _, conn := range m.conns {
		if conn != nil {
			refuse(conn, cmp.Or(why, errors.New("site 0 has ended the run")))
		}
	}
}

// Lead has the first site wait for the others, and welcome them. If it returns a mesh, the caller must close that,
// even after an error.
func (m *Member) Lead(ctx context.Context, listener net.Listener, invitation []byte) (*mesh.Mesh, error) {
	m.listener = listener
	m.keys.drawSalt()
	if err := m.acceptHigherRanks(ctx); err != nil {
		return nil, err
	}
	w := welcome{LostAfter: m.lostAfter}
	var machines []machine.Machine
	for _, g := range m.greetings {
		w.Addresses = append(w.Addresses, g.Address)
		machines = append(machines, g.Machine)
	}
	w.Shares = machine.Shares(machines)
	joined := mesh.New(0, w.Shares, w.LostAfter, func(error) {})
	for rank := 1; rank < m.Sites; rank++ {
		conn := m.conns[rank]
		err := whileOpen(ctx, conn, func() error {
			if err := writeJSON(conn, w); err != nil {
				return err
			}
			return wire.WriteParcel(conn, invitation)
		})
		if err != nil {
			return joined, fmt.Errorf("site %d was lost while joining: %w", rank, err)
		}
		joined.Add(rank, conn)
		m.conns[rank] = nil
	}
	return joined, nil
}
