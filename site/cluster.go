package site

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/program"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

const (
	minSecret = 16
	maxSites  = 4096
)

// join calls lead on site 0, and follows its settings on any other.
func join(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options, lead func(link.Cluster) error) error {
	where = where.withDefaults()
	m, err := where.member(model, opt)
	if err != nil {
		return &kernel.InputError{Err: err}
	}
	var joined *mesh
	defer func() {
		if joined != nil {
			joined.close()
		}
	}()
	if where.Rank == 0 {
		return lead(link.Cluster{Sites: where.Sites, Open: func(ctx context.Context, settings []byte) (_ link.Transport, err error) {
			if m.listener, err = net.Listen("tcp", cmp.Or(where.Listen, where.First)); err != nil {
				return nil, err
			}
			ctx, cancel := joinWithin(ctx, where.JoinWithin)
			defer cancel()
			joined, err = m.lead(ctx, settings)
			return joined, err
		}})
	}
	joining, cancel := joinWithin(ctx, where.JoinWithin)
	defer cancel()
	joined, settings, err := m.follow(joining, where.First, where.Listen)
	if err != nil {
		return err
	}
	return follow(ctx, model, harness.Harness{Settings: settings, Transport: joined, OwnsProcess: harness.Of(&opt).OwnsProcess}, true)
}

func (o Options) check() error {
	switch {
	case o.Sites < 1 || o.Sites > maxSites || o.Rank < 0 || o.Rank >= o.Sites:
		return fmt.Errorf("rank %d of %d sites: there can be 1 to %d sites, numbered from 0", o.Rank, o.Sites, maxSites)
	case o.LostAfter < 100*time.Millisecond || o.JoinWithin < 0:
		return errors.New("the time to join cannot be negative, nor a site be lost after less than 100 ms")
	}
	for _, address := range []string{o.First, cmp.Or(o.Listen, o.First)} {
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			return fmt.Errorf("%w: write it as host:port", err)
		}
		if ip, err := netip.ParseAddr(host); host != "localhost" && (err != nil || !ip.IsLoopback()) && len(o.Secret) < minSecret {
			return fmt.Errorf("%s is not loopback, so the run needs a secret of %d characters at least, from TIMELOCK_SECRET or --secret-file", address, minSecret)
		}
	}
	return nil
}

func (o Options) member(model sim.AnyModel, opt kernel.Options) (*member, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	spec := core.SpecOf(model)
	set, err := params.Resolve(spec.Params, opt.Set)
	if err != nil {
		return nil, err
	}
	m, err := childSettings{Model: spec.Name, Rank: o.Rank, Sites: o.Sites, Secret: o.Secret}.member(o.LostAfter)
	if err != nil {
		return nil, err
	}
	m.Seed, m.Params = *cmp.Or(opt.Seed, new(uint64(1))), map[string]string{}
	for _, p := range set.Params {
		m.Params[p.Name] = p.Text()
	}
	m.Params["--until"], m.Params["--warmup"] = opt.Until.String(), opt.Warmup.String()
	m.Binary, err = program.Hash()
	return m, err
}

// listen opens the listener of a site other than the first, which it reached from
// the local address.
func (m *member) listen(address string, local net.Addr) (err error) {
	beside, _, _ := net.SplitHostPort(local.String()) // a TCP address always splits
	if m.listener, err = net.Listen("tcp", cmp.Or(address, net.JoinHostPort(beside, "0"))); err != nil {
		return err
	}
	m.Address = m.listener.Addr().String()
	if at := m.listener.Addr().(*net.TCPAddr); at.IP.IsUnspecified() {
		m.Address = net.JoinHostPort(beside, m.Address[strings.LastIndexByte(m.Address, ':')+1:])
	}
	return nil
}
