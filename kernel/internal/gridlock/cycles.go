package gridlock

import (
	"maps"
	"slices"
)

// This file tells those who cause a gridlock from those who are only stuck behind it.

// node is a waiter, or the units of a resource that suit some want.
type node struct {
	client *waiter
	at     *resource
	suits  string
}

// waitsFor returns the graph in which each stuck client leads to the units that block it, and those to their holders.
func (s *search) waitsFor() map[node][]node {
	graph := map[node][]node{}
	for _, c := range s.waiters {
		for _, w := range c.wants {
			if !c.stuck || !w.blocked {
				continue
			}
			next := node{client: w.behind}
			if w.behind == nil {
				next = node{at: w.at, suits: w.Suits}
			}
			graph[node{client: c}] = append(graph[node{client: c}], next)
			if _, known := graph[next]; !known && w.behind == nil {
				graph[next] = s.holdersOf(next)
			}
		}
	}
	return graph
}

func (s *search) holdersOf(units node) (holders []node) {
	for i := range units.at.Holders {
		h := &units.at.Holders[i]
		c := s.waiters[h.Client.Key]
		wouldDo := units.suits == "" || units.suits[h.Unit] != 0
		if c != nil && c.stuck && wouldDo && s.isLost(units.at, h) {
			holders = append(holders, node{client: c})
		}
	}
	return holders
}

// entangled returns the stuck clients that wait for each other in a cycle, and any that those wait for. It peels off
// whoever nobody waits for, until no such one is left.
func (s *search) entangled() (all []*waiter) {
	graph := s.waitsFor()
	awaited := map[node]int{}
	for _, targets := range graph {
		for _, n := range targets {
			awaited[n]++
		}
	}
	loose := slices.DeleteFunc(slices.Collect(maps.Keys(graph)), func(n node) bool { return awaited[n] > 0 })
	for i := 0; i < len(loose); i++ {
		for _, n := range graph[loose[i]] {
			awaited[n]--
			if awaited[n] == 0 {
				loose = append(loose, n)
			}
		}
	}
	for n, by := range awaited {
		if by > 0 && n.client != nil {
			all = append(all, n.client)
		}
	}
	return all
}
