package site

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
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
func join(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options, lead func(link.Cluster) error) (err error) {
	where = where.withDefaults()
	m, err := where.member(model, opt)
	if err != nil {
		return &kernel.InputError{Err: err}
	}
	var joined *mesh
	defer func() {
		if joined != nil {
			joined.close(err)
		}
	}()
	if where.Rank == 0 {
		defer func() { m.turnAway(err) }()
		return lead(link.Cluster{
			Sites: where.Sites,
			Open: func(ctx context.Context, settings []byte) (link.Transport, error) {
				ctx, cancel := joinWithin(ctx, where.JoinWithin)
				defer cancel()
				listener, err := listenAt(ctx, cmp.Or(where.Listen, where.First))
				if err == nil {
					err = m.open(ctx, listener)
				}
				if err == nil {
					joined, err = m.lead(ctx, settings)
				}
				return joined, err
			},
		})
	}
	joining, cancel := joinWithin(ctx, where.JoinWithin)
	defer cancel()
	joined, settings, err := m.follow(joining, where.First, where.Listen)
	if err != nil {
		return err
	}
	return follow(ctx, model, harness.Harness{Settings: settings, Transport: joined, OwnsProcess: harness.Of(&opt).OwnsProcess})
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
		if !isLoopback(host) && len(o.Secret) < minSecret {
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
	m := childSettings{Model: spec.Name, Rank: o.Rank, Sites: o.Sites}.member(o.LostAfter)
	if m.keys.secret, m.keys.drawn = o.Secret, o.Secret == ""; m.keys.drawn && o.Sites > 1 {
		if m.keys.secret, err = userSecret(); err != nil {
			return nil, err
		}
	}
	m.Seed, m.Params = *cmp.Or(opt.Seed, new(uint64(1))), map[string]string{}
	for _, p := range set.Params {
		m.Params[p.Name] = brief(p.Text())
	}
	m.Params["--until"], m.Params["--warmup"] = opt.Until.String(), opt.Warmup.String()
	m.Binary, err = program.Hash()
	return m, err
}
