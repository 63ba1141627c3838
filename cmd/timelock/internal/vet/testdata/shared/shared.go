package shared // want package:"code"

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"text/template"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type P = sim.Process

func model(build func(w *sim.World)) sim.AnyModel {
	return sim.NewModel("m", 0, func(w *sim.World, _ int) error { build(w); return nil })
}

// often starts any number of clients.
func often(w *sim.World, body func(*P)) {
	w.Start("door", func(p *P) {
		for range p.Loop(nil) {
			p.Hold(sim.Minute)
			p.Start("guest", body)
		}
	})
}

var Captured = model(func(w *sim.World) {
	inside := 0
	often(w, func(p *P) {
		inside++ // want "inside. changes while the run goes on, and all the objects started at shared.go:.. share it"
		p.Hold(sim.Minute)
		inside--
	})
})

var Flag = model(func(w *sim.World) {
	open := true
	w.Start("clock", func(p *P) { p.Hold(sim.Hour); open = false }) // want "open. changes.*the object started at"
	w.Start("door", func(p *P) {
		for open {
			p.Hold(sim.Minute)
		}
	})
})

var served int

func serve() { served++ } // want "served. outlives" "served. changes"

var Package = model(func(w *sim.World) { often(w, func(*P) { serve() }) })

type shop struct {
	sales map[string]int
	queue []int
	stock *int
}

type clerk struct {
	shop *shop
	own  int
}

func newClerk(s *shop) *clerk { return &clerk{shop: s} }

func (c *clerk) work(p *P) {
	c.own++
	c.shop.sales["tea"]++                  // want "sales.*changes"
	c.shop.queue = append(c.shop.queue, 1) // want "queue. changes"
	*c.shop.stock--                        // want "stock. changes"
}

var Fields = model(func(w *sim.World) {
	s := &shop{sales: map[string]int{}, stock: new(int)}
	for _, name := range []string{"a", "b"} {
		w.Start(name, newClerk(s).work)
	}
})

var Neighbours = model(func(w *sim.World) {
	load := make([]int, 4)
	for i := range load {
		w.Start("node", func(p *P) { load[i] += load[(i+1)%4] }) // want "load.i.. changes"
	}
})

var Fleet = model(func(w *sim.World) {
	var shops []*shop
	var clerks []*clerk
	for range 2 {
		shops = append(shops, new(shop))
	}
	for i := range 6 {
		clerks = append(clerks, newClerk(shops[i%2]))
	}
	for _, c := range clerks {
		w.Start("clerk", func(*P) { c.own++; c.shop.queue = nil }) // want "c.shop.queue. changes"
	}
})

var Parent = model(func(w *sim.World) {
	w.Start("door", func(p *P) {
		number := 0
		for range 10 {
			number++ // want "number. changes"
			p.Start("guest", func(p *P) { p.Hold(sim.Second.Times(number)) })
		}
	})
})

type policy interface{ next() int }

type roundRobin struct{ turn int }

func (r *roundRobin) next() int { r.turn++; return r.turn } // want "r.turn. changes"

var Interface = model(func(w *sim.World) {
	var choose policy = new(roundRobin)
	often(w, func(*P) { choose.next() })
})

var Atomic = model(func(w *sim.World) {
	var n atomic.Int64
	often(w, func(*P) { n.Add(1) }) // want "n. changes"
})

var ThroughAnArgument = model(func(w *sim.World) {
	var total apd.Decimal
	often(w, func(*P) { apd.BaseContext.Add(&total, &total, &total) }) // want "apd.BaseContext or total. changes"
})

var Kinds = model(func(w *sim.World) {
	total := 0
	sim.NewKind(w, "ship", func(p *P, load int) { total += load }) // want "total. changes"
})

var Relay = model(func(w *sim.World) {
	laps := 0
	var runner func(*P)
	runner = func(p *P) {
		p.Start("runner", runner)
		laps++ // want "laps. changes"
	}
	w.Start("runner", runner)
})

var calls int

type Desk struct{ Waiting []int }

func (d *Desk) Call(c *monitor.Call) {
	calls++                                         // want "calls. outlives" "calls. changes"
	c.Start("runner", func(*P) { d.Waiting = nil }) // want "Waiting. changes"
}

var Entries = model(func(w *sim.World) {
	monitor.New(w, "a", Desk{})
	monitor.New(w, "b", Desk{})
})

var Handler = model(func(w *sim.World) {
	seen := 0
	out := sim.NewOutput(w, "out", func(sim.Time, int) error { seen++; return nil }) // want "seen. changes"
	w.Start("a", func(p *P) { out.Emit(p, seen) })
})

var Silenced = model(func(w *sim.World) {
	hits, misses, tries := 0, 0, 0
	often(w, func(*P) {
		hits++ //timelock:ignore only a debugger reads it
		//timelock:ignore nor this
		misses++
		tries++ //timelock:ignore // want "gives no reason" "tries. changes"
	})
})

var table []int

var Filled = model(func(w *sim.World) {
	table = append(table, 1) // want "table. outlives the run"
	often(w, func(p *P) { p.Hold(sim.Second.Times(table[0])) })
})

var Stream = model(func(w *sim.World) {
	w.Start("door", func(p *P) {
		r := p.Rand() // want "p.Rand... changes.*its own p.Rand"
		p.Start("guest", func(p *P) { p.Hold(r.ExpTime(0)) })
	})
})

// Each of these has an element for every client, and yet two of them meet.
var Elements = model(func(w *sim.World) {
	rows, moved, halved, twice := make([]int, 9), make([]int, 9), make([]int, 9), []*int{}
	for range 3 {
		n := new(int)
		twice = append(twice, n, n)
	}
	last := new(int)
	for i, n := range twice {
		for j := range 3 {
			w.Start("row", func(*P) { rows[j]++ }) // want "rows.j.. changes"
		}
		rest, k, before, this := moved[9-i:], i, last, new(int)
		k /= 2
		last = this
		w.Start("a", func(*P) {
			rest[i]++       // want "rest.i.. changes"
			halved[k]++     // want "halved.k.. changes"
			*n++            // want "n. changes"
			*this = *before // want "this. changes"
		})
	}
})

var Spare = model(func(w *sim.World) {
	route := make([]int, 1, 9)
	often(w, func(p *P) { p.Hold(sim.Second.Times(append(route, 1)[1])) }) // want "route. may be changed here"
})

var Unread = model(func(w *sim.World) {
	page := template.New("page")
	often(w, func(*P) { page.Execute(io.Discard, 1) }) // want "page. may be changed here.*timelock:ignore"
	often(w, func(*P) { template.New("own").Execute(io.Discard, 1) })
	form := template.New("form")
	often(w, func(*P) { form.Execute(io.Discard, 1) }) //timelock:ignore executing changes no template
})

var ByTheLibrary = model(func(w *sim.World) {
	numbers := strings.NewReader("1 2 3")
	often(w, func(*P) { fmt.Fscan(numbers, new(int)) }) // want "numbers. changes"
	var lock sync.Mutex
	often(w, func(*P) { lock.TryLock() }) // want "lock. changes"
})
