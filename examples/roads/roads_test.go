package roads

import (
	"encoding/json"
	"flag"
	"math"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

var thorough = flag.Bool("thorough", false, "also run the large network")

// The networks are those of Transportation Networks for Research, which the project does not ship.
// The last figure is from SimPy, and the others from the tables.
func TestRealNetworksGiveTheReferenceFigures(t *testing.T) {
	for name, want := range map[string]struct{ arrivals, distance, empty, trip, varies float64 }{
		"sioux-falls": {180300, 8.8075, 529.7, 893, 8},
		"chicago":     {568747, 12.6167, 850.9, 968, 2},
	} {
		t.Run(name, func(t *testing.T) {
			folder := "../../../shared/roads/" + name
			if _, err := os.Stat(folder); err != nil {
				t.Skip("the network is not beside the checkout:", err)
			} else if testing.Short() || name == "chicago" && !*thorough {
				t.Skip("it needs a longer run of the tests, and for chicago -thorough")
			}
			r, err := kernel.Run(t.Context(), Model, kernel.Options{Set: map[string]string{"network": folder}})
			if err != nil {
				t.Fatal(err)
			}
			near := func(what string, got, want, deviation float64) {
				t.Logf("%s: %.4f", what, got)
				if math.Abs(got-want) > 3*deviation {
					t.Errorf("want %v, give or take %.3f", want, deviation)
				}
			}
			root := math.Sqrt(want.arrivals)
			trip := r.Stats["trip_time"]
			near("arrivals", r.Stats["arrivals"].Value, want.arrivals, root)
			near("distance", r.Stats["distance"].Mean, want.distance, r.Stats["distance"].StdDev/root)
			near("trip time with no queues", trip.Mean-r.Stats["delay"].Mean, want.empty, trip.StdDev/root)
			near("trip time", trip.Mean, want.trip, want.varies*math.Sqrt2)
		})
	}
}

// holding is the model as it is written without travel, in one group.
var holding = sim.NewModel("roads", params{Demand: 0.5, Peak: 2 * sim.Hour}, func(w *sim.World, cfg params) error {
	net, err := readNetwork(w, cfg.Network)
	if err != nil {
		return err
	}
	arrivals := w.Counter("arrivals")
	tripTime := w.Tally("trip_time")
	delay := w.Tally("delay")
	distance := w.Tally("distance")
	var exits []monitor.Resource
	for _, l := range net.links {
		exits = append(exits, monitor.NewResource(w, l.name, 1))
	}
	drive := func(p *sim.Process, route []int32) {
		began := p.Now()
		empty := sim.Time(0)
		length := 0.0
		for _, i := range route {
			l := net.links[i]
			headway := sim.Hour.Scale(1 / l.Capacity)
			p.Hold(l.FreeFlow)
			_ = exits[i].Use(p, headway)
			empty = empty + l.FreeFlow + headway
			length += l.Length
		}
		arrivals.Add(p, 1)
		tripTime.ObserveTime(p, p.Now()-began)
		delay.ObserveTime(p, p.Now()-began-empty)
		distance.Observe(p, length)
	}
	for _, o := range net.origins {
		w.Start(net.nodes[o.node].Node+".departures", func(p *sim.Process) {
			gap := cfg.Peak.Scale(1 / (cfg.Demand * o.trips))
			for p.Hold(p.Rand().ExpTime(gap)); p.Now() < cfg.Peak; p.Hold(p.Rand().ExpTime(gap)) {
				route := net.route(o, int(o.destination.Draw(p)))
				p.Start("vehicle", func(p *sim.Process) { drive(p, route) })
			}
		})
	}
	return nil
})

func TestTravelGivesTheResultOfHold(t *testing.T) {
	var results []string
	for _, model := range []sim.AnyModel{Model, holding} {
		r, err := kernel.Run(t.Context(), model, kernel.Options{Set: map[string]string{"demand": "0.1", "peak": "20m"}})
		if err != nil || r.Stats["delay"].Mean < 60 {
			t.Fatal(r, err)
		}
		r.Run = kernel.Effort{}
		data, _ := json.Marshal(r)
		results = append(results, string(data))
	}
	if results[0] != results[1] {
		t.Errorf("with Travel: %.600s\nwith Hold: %.600s", results[0], results[1])
	}
}

func TestTablesThatDoNotFitAreRefused(t *testing.T) {
	for want, tables := range map[string][3]string{
		"":                               {"A,0,0\nB,1,0\n", "A,B,900,1,1m\nA,B,900,1,2m\n", "A,B,9\nA,A,9\n"},
		`the node "A" twice`:             {"A,0,0\nA,1,0\n", "A,A,900,1,1m\n", "A,A,9\n"},
		`"C", which is not in nodes.csv`: {"A,0,0\nB,1,0\n", "A,C,900,1,1m\n", "A,B,9\n"},
		"no links lead there":            {"A,0,0\nB,1,0\n", "A,B,900,1,1m\n", "B,A,9\n"},
	} {
		dir := t.TempDir()
		err := os.CopyFS(dir, fstest.MapFS{
			"nodes.csv":  {Data: []byte("node,x,y\n" + tables[0])},
			"links.csv":  {Data: []byte("from,to,capacity,length,free_flow\n" + tables[1])},
			"demand.csv": {Data: []byte("origin,destination,trips\n" + tables[2])},
		})
		if err == nil {
			_, err = kernel.Run(t.Context(), Model, kernel.Options{Set: map[string]string{"network": dir}})
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
