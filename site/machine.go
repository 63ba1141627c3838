package site

import (
	"math"
	"os"
	"runtime"
	"strings"
)

// machine is where a site runs.
type machine struct {
	// ID is the same in all the containers of one host.
	ID string
	// CPUs are the processors that the site is bound to, and Most is how many of them Go will use.
	CPUs []int
	Most int
}

var thisMachine = func() machine {
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // only Linux has it
	m := machine{ID: strings.TrimSpace(string(boot)), CPUs: boundCPUs(), Most: runtime.GOMAXPROCS(0)}
	if m.ID == "" {
		m.ID, _ = os.Hostname() // without one, the sites are taken to share a machine
	}
	if m.CPUs == nil {
		for cpu := range runtime.NumCPU() {
			m.CPUs = append(m.CPUs, cpu)
		}
	}
	return m
}

// shares divides each processor among the sites that may run on it.
func shares(sites []machine) []float64 {
	type processor struct {
		machine string
		cpu     int
	}
	users := map[processor]int{}
	for _, m := range sites {
		for _, cpu := range m.CPUs {
			users[processor{m.ID, cpu}]++
		}
	}
	all := make([]float64, len(sites))
	for i, m := range sites {
		for _, cpu := range m.CPUs {
			all[i] += 1 / float64(users[processor{m.ID, cpu}])
		}
		all[i] = min(math.Round(all[i]*1024)/1024, float64(m.Most)) // six thirds must be two
	}
	return all
}
