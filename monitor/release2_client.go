package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file has AcquireAll and AcquireAny as release 2 did them. No new run uses it.
//
// A client is restored from a checkpoint by running its code again against a log of its replies, so it must send the
// very same messages as before. A run that release 2 began therefore goes on with that release's protocol. In it, a
// client reserves units on trial, and then confirms or releases them.

// acquireAllAsRelease2 waits in one line at a time. Once it has reserved units there, it tries to reserve the rest. If
// one resource has too few, it releases everything and waits in that one's line.
func acquireAllAsRelease2(o *core.Object, needs []Need, t terms) ([]Grant, error) {
	began := o.Now.At
	grants := make([]Grant, len(needs))
	arrivals := make([]uint64, len(needs))
	order := make([]int, len(needs))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(needs[i].Resource.ref, needs[j].Resource.ref) })
	for short := 0; short >= 0 && len(needs) > 0; {
		queued := order[short]
		got, err := request[reservation](o, needs[queued].Resource.ref, resourceReserve,
			reserving{t.forNeed(needs[queued], o.Now.At-began), arrivals[queued], inLine})
		if err != nil {
			return nil, err
		}
		grants[queued] = Grant{needs[queued].Resource.ref, got.holding}
		arrivals[queued] = got.Arrival
		// Two clients could each reserve what the other needs. Only the one whose missing
		// resource was declared later waits for the other to decide, so one of them gives way.
		first := short
		short = slices.IndexFunc(order, func(i int) bool {
			if i == queued {
				return false
			}
			how := atOnce
			if needs[i].Resource.ref > needs[order[first]].Resource.ref {
				how = thisInstant
			}
			want := reserving{t.forNeed(needs[i], 0), arrivals[i], how}
			got := ask[reservation](o, needs[i].Resource.ref, resourceReserve, want)
			arrivals[i] = got.Arrival
			if got.Status == stock.Served {
				grants[i] = Grant{needs[i].Resource.ref, got.holding}
			}
			return got.Status != stock.Served
		})
		for i, g := range grants {
			if short < 0 {
				tell(o, g.ref, resourceConfirm, holdRequest{g.holding, sim.Time(began)})
			} else {
				grants[i] = Grant{}
				if g.ref != 0 {
					tell(o, g.ref, resourceRelease, g.holding)
				}
			}
		}
	}
	return grants, nil
}

// acquireAnyAsRelease2 tries each resource at once. If none has enough, it leaves an offer in every line, accepts the
// first that is met, and retracts the others.
func acquireAnyAsRelease2(o *core.Object, needs []Need, t terms) (int, Grant, error) {
	began := sim.Time(o.Now.At)
	confirm := func(i int, at holding) (int, Grant, error) {
		tell(o, needs[i].Resource.ref, resourceConfirm, holdRequest{at, began})
		return i, Grant{needs[i].Resource.ref, at}, nil
	}
	for i, n := range needs {
		got := ask[reservation](o, n.Resource.ref, resourceReserve, reserving{t.forNeed(n, 0), 0, atOnce})
		if got.Status == stock.Served {
			return confirm(i, got.holding)
		}
	}
	token := stock.NewToken(o)
	for i, n := range needs {
		m := n.Resource.ref.message(o, resourceOffer)
		core.Pack(o.Host, m.Entry.Arg, &m.Value, offering{t.forNeed(n, 0), token, int64(i)})
		m.By = o.Name
		o.PostFirst(m)
	}
	w := stock.AskGroup(o, stock.GroupAwait, stock.Awaiting{Token: token, Need: 1, Timeout: stock.Duration(t.Patience)})
	for i, n := range needs {
		if w.Status != stock.Served || int64(i) != w.Index {
			tell(o, n.Resource.ref, resourceRetract, w.Status)
		}
	}
	if w.Status != stock.Served {
		return -1, Grant{}, wakeError(w)
	}
	return confirm(int(w.Index), ask[holding](o, needs[w.Index].Resource.ref, resourceAccept, stock.None{}))
}
