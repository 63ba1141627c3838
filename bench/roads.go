package main

import "strings"

// roads runs that model on the network that setUp has copied into the scratch folder.
const roads = "roads --set network=roads"

// withHold rewrites the bundled roads as a model was written before there was travel.
var withHold = strings.NewReplacer("p.Travel(r.end, ", "p.Hold(", "junctions[l.from].Route(end, l.FreeFlow)",
	"", "end.Place()", "0", "sim.Place", "int")

// withCounter has all vehicles count their links in one variable, so that they must run in step.
func withCounter(name, text string) (string, string) {
	if strings.Contains(text, "p.Travel(r.end, ") {
		text = strings.Replace(text, "p.Travel(r.end, ", "linksDriven++; p.Travel(r.end, ", 1) + "\nvar linksDriven int\n"
	}
	return name, text
}

func (b *bench) roadsRows() []comparison {
	bundled := func(how string) side { return long(b.ours(roads, how)) }
	held := variant{"roads", "Model", func(name, text string) (string, string) { return name, withHold.Replace(text) }}
	now := long(b.fromVariant(held, 0, roads, one))
	then := long(b.fromVariant(held, 2, roads, one))
	counting := long(b.fromVariant(variant{"roads", "Model", withCounter}, 0, roads, "--mode sequential"))
	return []comparison{
		speed("`roads`", bundled(one), b.simPy("roads", "roads"), 0),
		speed("`roads`, default workers", bundled(""), named("1 worker", bundled(one)), 1.6),
		speed("`roads`, 2 sites", bundled(twoSites), named("1 site", bundled(one)), 1.45),
		speed("`roads`, Time Warp, 2 workers", bundled(two+warp), named("timeLock, 1 worker", bundled(one)), 1),
		speed("`roads`, with a shared counter", counting, named("1 worker", bundled(one)), 0.5),
		speed("`roads`, written with `Hold`", now, then, 1.5),
		cost("`roads`, written with `Hold`, peak memory", now.reading("", mib), then.reading(then.name, mib), "MiB", 0.7),
	}
}
