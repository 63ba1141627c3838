// Package machine finds how much of its machine a process may use, and keeps it within
// its memory.
//
// The invariant: the shares of the sites in one container add up to no more than its limits.
package machine

import (
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
)

// Machine is where a site runs.
type Machine struct {
	// ID is the same in all the containers of one host.
	ID string
	// CPUs are the processors that the site is bound to, and Most is how many of them Go will use.
	CPUs   []int
	Most   int
	Limits []Limit
}

// Share is what one site has to itself.
type Share struct {
	Processors float64
	// Memory is in bytes, or 0 if there is no limit.
	Memory int64
}

// Root is the folder under which the files of control groups are read. Tests change it.
var Root = "/"

// This returns the Machine of this process.
var This = sync.OnceValue(func() Machine {
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // only Linux has it
	m := Machine{
		ID:     strings.TrimSpace(string(boot)),
		CPUs:   boundCPUs(),
		Most:   runtime.GOMAXPROCS(0),
		Limits: limitsIn(os.DirFS(Root)),
	}
	if m.ID == "" {
		m.ID, _ = os.Hostname() // without one, the sites are taken to share a machine
	}
	if m.CPUs == nil {
		for cpu := range runtime.NumCPU() {
			m.CPUs = append(m.CPUs, cpu)
		}
	}
	return m
})

// Together returns the shares of a number of sites that all run where this process does.
func Together(sites int) []Share { return Shares(slices.Repeat([]Machine{This()}, sites)) }

// Shares divides each processor, and each limit, among the sites that it applies to.
func Shares(sites []Machine) []Share {
	// An asset is one processor or one limit of a machine.
	type asset struct {
		machine string
		cpu     int
		limit   Limit
	}
	users := map[asset]int{}
	for _, m := range sites {
		for _, cpu := range m.CPUs {
			users[asset{machine: m.ID, cpu: cpu}]++
		}
		for _, l := range m.Limits {
			users[asset{machine: m.ID, limit: l}]++
		}
	}

	all := make([]Share, len(sites))
	for i, m := range sites {
		s := &all[i]
		for _, cpu := range m.CPUs {
			s.Processors += 1 / float64(users[asset{machine: m.ID, cpu: cpu}])
		}
		// Thirds do not add up to whole numbers without the rounding.
		s.Processors = min(math.Round(s.Processors*1024)/1024, float64(m.Most))
		for _, l := range m.Limits {
			n := users[asset{machine: m.ID, limit: l}]
			if l.Processors > 0 {
				s.Processors = min(s.Processors, l.Processors/float64(n))
			}
			if memory := l.Memory / int64(n); memory > 0 && (s.Memory == 0 || memory < s.Memory) {
				s.Memory = memory
			}
		}
	}
	return all
}
