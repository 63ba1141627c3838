package site

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Sites join in two steps. Each greets the first site, and waits; when all have,
// the first answers with everybody's address and its settings. Then each site dials
// those of lower rank.

// protocol is the version of all that sites send each other.
const protocol = 1

// greetingTime is how long a connection may take to say who it is.
const greetingTime = 10 * time.Second

// member is one site, until it has joined the others.
type member struct {
	greeting
	listener net.Listener
	tls      *tls.Config
	// lostAfter is how long a site may be silent.
	lostAfter time.Duration
}

// greeting is what a site says of itself. All but Rank and Address must agree.
type greeting struct {
	Protocol    int
	Rank, Sites int
	Address     string
	Binary      string
	Model       string
	Params      map[string]string
	Seed        uint64
}

// welcome answers a greeting.
type welcome struct {
	Refusal   string
	Addresses []string
	LostAfter time.Duration
}

// differs says how another site's greeting disagrees with this one's, if it does.
func (g *greeting) differs(other *greeting) error {
	var ours, theirs string
	for _, name := range slices.Sorted(maps.Keys(g.Params)) {
		if g.Params[name] != other.Params[name] {
			ours, theirs = name+"="+g.Params[name], name+"="+other.Params[name]
		}
	}
	for _, field := range []struct {
		name         string
		ours, theirs any
	}{
		{"protocol version", g.Protocol, other.Protocol},
		{"binary", g.Binary, other.Binary},
		{"model", g.Model, other.Model},
		{"parameter set", ours, theirs},
		{"seed", g.Seed, other.Seed},
		{"number of sites", g.Sites, other.Sites},
	} {
		if field.ours != field.theirs {
			return fmt.Errorf("site %d has another %s than site %d: %v, not %v", other.Rank, field.name, g.Rank, field.theirs, field.ours)
		}
	}
	if other.Rank <= g.Rank || other.Rank >= g.Sites {
		return fmt.Errorf("site %d was greeted by a site of rank %d, of %d", g.Rank, other.Rank, g.Sites)
	}
	return nil
}

type arrival struct {
	conn net.Conn
	greeting
}

// gather accepts the sites of higher rank into conns, and returns their addresses.
// A connection that lacks the secret is dropped, and changes nothing.
func (m *member) gather(ctx context.Context, conns []net.Conn) ([]string, error) {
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

	addresses := make([]string, m.Sites)
	for missing := m.Sites - 1 - m.Rank; missing > 0; missing-- {
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("%w, with %s still missing", context.Cause(ctx), m.missing(conns))
		case a := <-arrivals:
			err := m.differs(&a.greeting)
			if err == nil && conns[a.Rank] != nil {
				err = fmt.Errorf("two sites have rank %d", a.Rank)
			}
			if err != nil {
				refuse(a.conn, err)
				return nil, err
			}
			conns[a.Rank], addresses[a.Rank] = a.conn, a.Address
		}
	}
	return addresses, nil
}

func (m *member) missing(conns []net.Conn) string {
	var ranks []string
	for rank := m.Rank + 1; rank < m.Sites; rank++ {
		if conns[rank] == nil {
			ranks = append(ranks, strconv.Itoa(rank))
		}
	}
	if len(ranks) == 1 {
		return "rank " + ranks[0]
	}
	return "ranks " + strings.Join(ranks, ", ")
}

func (m *member) greet(ctx context.Context, raw net.Conn, arrivals chan<- arrival) {
	a := arrival{conn: tls.Server(raw, m.tls)}
	limited, cancel := context.WithTimeout(ctx, greetingTime)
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

// lead joins the others as the first site.
func (m *member) lead(ctx context.Context, settings []byte) (*mesh, error) {
	conns := make([]net.Conn, m.Sites)
	addresses, err := m.gather(ctx, conns)
	for rank := 1; rank < m.Sites && err == nil; rank++ {
		conn := conns[rank]
		err = within(ctx, conn, func() error {
			if err := writeJSON(conn, welcome{Addresses: addresses, LostAfter: m.lostAfter}); err != nil {
				return err
			}
			_, err := conn.Write(appendFrame(nil, settings))
			return err
		})
		if err != nil {
			err = fmt.Errorf("site %d was lost while joining: %w", rank, err)
		}
	}
	if err != nil {
		for _, conn := range conns {
			if conn != nil {
				refuse(conn, err)
			}
		}
		return nil, err
	}
	return newMesh(0, conns, m.lostAfter)
}

// follow joins the others as any site but the first, and returns its settings.
func (m *member) follow(ctx context.Context, first, listen string) (_ *mesh, settings []byte, err error) {
	conns := make([]net.Conn, m.Sites)
	defer func() {
		if m.listener != nil {
			m.listener.Close()
		}
		for _, conn := range conns {
			if conn != nil && err != nil {
				conn.Close()
			}
		}
	}()
	if conns[0], err = m.dial(ctx, 0, first); err != nil {
		return nil, nil, err
	}
	if err := m.listen(listen, conns[0].LocalAddr()); err != nil {
		return nil, nil, err
	}
	var w welcome
	err = within(ctx, conns[0], func() (err error) {
		if err = writeJSON(conns[0], m.greeting); err == nil {
			err = readJSON(conns[0], &w)
		}
		if err == nil && w.Refusal == "" {
			settings, err = readFrame(conns[0], nil, maxFrame)
		}
		return err
	})
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("waiting for site 0 at %s: %w", first, err)
	case w.Refusal != "":
		return nil, nil, errors.New(w.Refusal)
	case len(w.Addresses) != m.Sites || w.LostAfter <= 0:
		return nil, nil, errors.New("site 0 sent a malformed welcome")
	}
	for rank := 1; rank < m.Rank; rank++ {
		if conns[rank], err = m.dial(ctx, rank, w.Addresses[rank]); err != nil {
			return nil, nil, err
		}
		if err := writeJSON(conns[rank], m.greeting); err != nil {
			return nil, nil, fmt.Errorf("site %d was lost while joining: %w", rank, err)
		}
	}
	if _, err := m.gather(ctx, conns); err != nil {
		return nil, nil, err
	}
	joined, err := newMesh(m.Rank, conns, w.LostAfter)
	return joined, settings, err
}

// dial keeps trying, since sites start in any order.
func (m *member) dial(ctx context.Context, rank int, address string) (net.Conn, error) {
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 500*time.Millisecond) {
		raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err == nil {
			conn := tls.Client(raw, m.tls)
			if err = conn.HandshakeContext(ctx); err == nil {
				return conn, nil
			}
			if raw.Close(); errors.Is(err, errStranger) {
				return nil, fmt.Errorf("site %d at %s: %w", rank, address, errStranger)
			}
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("%w, with rank %d still missing at %s (%v)", context.Cause(ctx), rank, address, err)
		case <-time.After(pause):
		}
	}
}
