package site

import (
	"cmp"
	"context"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site/internal/join"
	"github.com/timelock-sim/timelock/site/internal/mesh"
)

// launched plays the part of one site that a launcher has started. Site 0 calls lead. Any other joins it, and does
// what its invitation says.
func launched(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options, lead func(link.Cluster) error) (err error) {
	where = where.withDefaults()
	m, err := where.member(model, opt)
	if err != nil {
		return &kernel.InputError{Err: err}
	}
	var joined *mesh.Mesh
	parting := hooks.Of(ctx).Parting
	defer func() {
		switch {
		case joined == nil:
		case parting != nil && where.Rank == 0:
			parting.Dismiss = func(status int) { joined.CloseWith(err, status) }
		default:
			joined.Close(err)
		}
	}()
	if where.Rank == 0 {
		defer func() { m.TurnAway(err) }()
		return lead(link.Cluster{
			Sites: where.Sites,
			Open: func(ctx context.Context, invitation []byte) (link.Transport, error) {
				ctx, cancel := join.Within(ctx, where.JoinWithin)
				defer cancel()
				listener, err := join.ListenAt(ctx, cmp.Or(where.Listen, where.First))
				if err == nil {
					joined, err = m.Lead(ctx, listener, invitation)
				}
				return joined, err
			},
		})
	}
	joining, cancel := join.Within(ctx, where.JoinWithin)
	defer cancel()
	joined, invitation, err := m.Follow(joining, where.First, where.Listen)
	if err != nil {
		return err
	}
	err = follow(ctx, model, invitation, joined)
	if err == nil && parting != nil {
		parting.Status, err = joined.AwaitStatus()
	}
	return err
}

// member checks the options, and makes the greeting by which the sites make sure that they are running the same thing.
func (o Options) member(model sim.AnyModel, opt kernel.Options) (*join.Member, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	spec := core.SpecOf(model)
	set, err := params.Resolve(spec.Params, opt.Set)
	if err != nil {
		return nil, err
	}
	secret := o.Secret
	if secret == "" && o.Sites > 1 {
		secret, err = join.UserSecret()
		if err != nil {
			return nil, err
		}
	}
	g := join.Greeting{Model: spec.Name, Rank: o.Rank, Sites: o.Sites, Seed: *cmp.Or(opt.Seed, new(uint64(1)))}
	g.Params = map[string]string{"--until": opt.Until.String(), "--warmup": opt.Warmup.String()}
	for _, p := range set.Params {
		g.Params[p.Name] = join.Brief(p.Text())
	}
	g.Binary, err = program.Hash()
	return join.New(g, secret, o.Secret == "", o.LostAfter), err
}
