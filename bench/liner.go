package main

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// copyNetworks writes a network for liner into the scratch folder three times: as it is,
// with the ports that have the most boxes first, and with its ports shuffled.
func (b *bench) copyNetworks(from string) error {
	tables := map[string][][]string{}
	for _, name := range []string{"ports.csv", "calls.csv", "flows.csv"} {
		data, err := os.ReadFile(filepath.Join(from, name))
		if err == nil {
			tables[name], err = csv.NewReader(bytes.NewReader(data)).ReadAll()
		}
		if err != nil {
			return err
		}
	}
	cell := func(table string, row []string, column string) string {
		return row[max(slices.Index(tables[table][0], column), 0)]
	}

	// Count the boxes that board or alight at each port in a week.
	portOf := map[[2]string]string{}
	boxes := map[string]float64{}
	for _, call := range tables["calls.csv"][1:] {
		key := [2]string{cell("calls.csv", call, "service"), cell("calls.csv", call, "call")}
		portOf[key] = cell("calls.csv", call, "port")
	}
	for _, leg := range tables["flows.csv"][1:] {
		n, _ := strconv.ParseFloat(cell("flows.csv", leg, "per_week"), 64) // the model reports a bad one
		for _, end := range []string{"board", "alight"} {
			boxes[portOf[[2]string{cell("flows.csv", leg, "service"), cell("flows.csv", leg, end)}]] += n
		}
	}

	ports := tables["ports.csv"][1:]
	for _, order := range []string{"network", "largest-first", "shuffled"} {
		switch order {
		case "largest-first":
			slices.SortStableFunc(ports, func(p, q []string) int {
				return cmp.Compare(boxes[cell("ports.csv", q, "port")], boxes[cell("ports.csv", p, "port")])
			})
		case "shuffled":
			rand.New(rand.NewPCG(1, 2)).Shuffle(len(ports), func(i, j int) { ports[i], ports[j] = ports[j], ports[i] })
		}
		if err := os.Mkdir(filepath.Join(b.scratch, order), 0o700); err != nil {
			return err
		}
		for name, rows := range tables {
			var text bytes.Buffer
			if err := csv.NewWriter(&text).WriteAll(rows); err != nil {
				return err
			}
			if err := os.WriteFile(filepath.Join(b.scratch, order, name), text.Bytes(), 0o600); err != nil {
				return err
			}
		}
	}
	return nil
}

// liner runs that model on the network that copyNetworks has copied into the scratch folder.
const liner = "liner --set network=network"

// withoutMap hides two columns of ports.csv, as release 1 cannot read a cell into a pointer.
func withoutMap(name, text string) (string, string) {
	return name, strings.NewReplacer("Longitude", "longitude", "Latitude", "latitude").Replace(text)
}

func (b *bench) linerRows() []comparison {
	all := []comparison{
		speed("`liner`, default workers", b.ours(liner, ""), b.simPy("liner", "network", "91"), 0),
		speed("`liner`", b.ours(liner, one), b.simPy("liner", "network", "91"), 0),
		speed("`liner`", b.ours(liner, one), long(b.fromVariant(variant{"liner", "Model", withoutMap}, 1, liner, one)), 1.5),
	}
	for _, order := range [][2]string{
		{"network", ""},
		{"largest-first", ", largest port first"},
		{"shuffled", ", ports shuffled"},
	} {
		model := "liner --set network=" + order[0]
		title := "`liner`" + order[1]
		all = append(all,
			speed(title+", default workers", b.ours(model, ""), named("1 worker", b.ours(model, one)), 1.6),
			speed(title+", 2 sites", b.ours(model, twoSites), named("1 site", b.ours(model, one)), 1.45))
	}
	sailing := func(how string) side {
		return b.rewritten(liner, how, func(name, text string) (string, string) {
			name = strings.Replace(name, "sailing_test", "sailing", 1)
			return name, strings.NewReplacer("var Model", "var Bundled", "var Sailing", "var Model").Replace(text)
		})
	}
	all = append(all,
		speed("`liner`, ships that travel, default workers", sailing(""), named("1 worker", sailing(one)), 1.6),
		speed("`liner`, ships that travel, 2 sites", sailing(twoSites), named("1 site", sailing(one)), 1.4),
		speed("`liner`, Time Warp, 2 workers", b.ours(liner, two+warp), named("timeLock, 1 worker", b.ours(liner, one)), 1))
	const blind, years = liner + " --set lookahead=false", liner + " --until 600d"
	with := long(b.ours(years, one+" --checkpoint saved"))
	without := long(b.ours(years, one))
	return append(all,
		speed("`liner`, 2 sites, 1 ms of delay each way",
			b.delayed(liner, twoSites).reading("", ownTime), b.ours(liner, twoSites).reading("loopback", ownTime), 0.9),
		speed("`liner`, no lookahead, Time Warp, 2 workers",
			b.ours(blind, two+warp), named("timeLock, 1 worker", b.ours(blind, one)), 0.9),
		speed("`liner`, no lookahead, Time Warp, 2 sites",
			b.ours(blind, twoSites+warp), named("timeLock, 1 worker", b.ours(blind, one)), 1),
		cost("`liner` for 600 days, with checkpoints every 30 s", with, named("without", without), "s", 1.25),
		cost("`liner` for 600 days, with checkpoints every 30 s, peak memory",
			with.reading("", mib), without.reading("without", mib), "MiB", 1.5),
	)
}
