package liner

import (
	"embed"
	"fmt"
	"path/filepath"

	"github.com/timelock-sim/timelock/sim"
)

// These are the rows of a network's three tables.
type (
	portRow struct {
		Port                string
		Longitude, Latitude *float64 `column:",optional"`
	}
	callRow struct {
		Service, Call int `min:"0"`
		Port          string
		Sailing       sim.Time `min:"0"` // to the next call
		Ships         int      `min:"1"`
		Capacity      int      `min:"1"`
	}
	flowRow struct {
		Flow                   int
		PerWeek                float64 `above:"0"`
		Service, Board, Alight int
	}
)

// network is the tables, joined. Ports, calls and legs refer to each other by index.
type network struct {
	ports []portPlan
	calls []call
	legs  []leg
}

// portPlan is what the tables say of a port.
type portPlan struct {
	name                string
	longitude, latitude *float64
	// exports are the first legs of the flows that begin here, and perWeek their boxes.
	exports []int
	perWeek []float64
	// lorries and calls are how many of each the port has in a week.
	lorries float64
	calls   int
}

// call is a service's weekly call at a port.
type call struct {
	callRow
	port, next int
	// due is when the service's first ship is to arrive, and gap the time from then
	// until it is due at the next call.
	due, gap sim.Time
}

// leg is a part of a flow that stays on one ship.
type leg struct {
	board, alight int
	last          bool
}

//go:embed network
var builtIn embed.FS

// readTable reads a table from the folder, or with no folder, from the built-in network.
func readTable[Row any](w *sim.World, folder, name string) ([]Row, error) {
	if folder != "" {
		return sim.ReadTable[Row](w, sim.Table{Path: filepath.Join(folder, name)})
	}
	data, err := builtIn.ReadFile("network/" + name)
	if err != nil {
		return nil, err
	}
	return sim.ReadTable[Row](w, sim.Table{Fallback: data})
}

func readNetwork(w *sim.World, folder string) (*network, error) {
	ports, err := readTable[portRow](w, folder, "ports.csv")
	if err != nil {
		return nil, err
	}
	calls, err := readTable[callRow](w, folder, "calls.csv")
	if err != nil {
		return nil, err
	}
	flows, err := readTable[flowRow](w, folder, "flows.csv")
	if err != nil {
		return nil, err
	}
	n := new(network)
	if err := n.addCalls(ports, calls); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(folder, "calls.csv"), err)
	}
	if err := n.addFlows(flows); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(folder, "flows.csv"), err)
	}
	return n, nil
}

// addCalls adds the ports, and the services' calls with their schedule.
func (n *network) addCalls(ports []portRow, rows []callRow) error {
	index := map[string]int{}
	services := map[int]bool{}
	for i, row := range ports {
		index[row.Port] = i
		n.ports = append(n.ports, portPlan{name: row.Port, longitude: row.Longitude, latitude: row.Latitude})
	}
	for i, row := range rows {
		port, known := index[row.Port]
		// Spread the services over the 168 hours of the week. As 17 is prime to 168, no two of 168 share an hour.
		firstHour := row.Service % 168 * 17 % 168
		followsLastRow := i > 0 && rows[i-1].Service == row.Service && rows[i-1].Call == row.Call-1
		c := call{
			callRow: row,
			port:    port,
			next:    i + 1,
			due:     sim.Time(firstHour) * sim.Hour,
			gap:     stay + row.Sailing,
		}
		switch {
		case !known:
			return fmt.Errorf("service %d calls at %q, which is not in ports.csv", row.Service, row.Port)
		case row.Call == 0 && !services[row.Service]:
			services[row.Service] = true
		case !followsLastRow:
			return fmt.Errorf("call %d of service %d is out of place: a service's calls are consecutive rows, in order from 0",
				row.Call, row.Service)
		default:
			c.due = n.calls[i-1].due + n.calls[i-1].gap
		}
		if i+1 == len(rows) || rows[i+1].Service != row.Service {
			// The last call leads back to the first. A round trip takes as many weeks as the service has ships.
			c.next = i - row.Call
			if row.Call > 0 {
				c.gap = n.calls[c.next].due - c.due
			} else {
				c.gap = 0
			}
			c.gap += week.Times(rows[c.next].Ships)
			if c.gap <= 0 {
				return fmt.Errorf("service %d has too few ships to call weekly", row.Service)
			}
		}
		n.ports[port].calls++
		n.calls = append(n.calls, c)
	}
	return nil
}

// addFlows adds each flow's legs, and counts the lorries at its two ends.
func (n *network) addFlows(rows []flowRow) error {
	index := map[[2]int]int{}
	for i, c := range n.calls {
		index[[2]int{c.Service, c.Call}] = i
	}
	for i, row := range rows {
		board, boards := index[[2]int{row.Service, row.Board}]
		alight, alights := index[[2]int{row.Service, row.Alight}]
		if !boards || !alights {
			return fmt.Errorf("flow %d goes from call %d to call %d of service %d, and calls.csv lacks one of them",
				row.Flow, row.Board, row.Alight, row.Service)
		}
		endsFlow := i+1 == len(rows) || rows[i+1].Flow != row.Flow
		l := leg{board, alight, endsFlow}
		from := &n.ports[n.calls[board].port]
		if i == 0 || n.legs[i-1].last {
			from.exports = append(from.exports, i)
			from.perWeek = append(from.perWeek, row.PerWeek)
			from.lorries += row.PerWeek
		} else {
			landed := &n.ports[n.calls[n.legs[i-1].alight].port]
			if landed != from {
				return fmt.Errorf("flow %d is landed at %q, and goes on from %q", row.Flow, landed.name, from.name)
			}
		}
		if l.last {
			n.ports[n.calls[alight].port].lorries += row.PerWeek
		}
		n.legs = append(n.legs, l)
	}
	return nil
}
