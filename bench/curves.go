package main

import (
	"fmt"

	"github.com/timelock-sim/timelock/kernel"
)

// curves prints how the engines' speed-up follows lookahead and work, and how the
// traffic of an agreement follows the number of sites.
func (b *bench) curves() error {
	const header = "\n| %s | 1 worker, s | timeLock, 2 workers | Time Warp, 2 workers | timeLock, 2 sites | Time Warp, " +
		"2 sites |\n| --- | --- | --- | --- | --- | --- |\n"
	row := func(label any, model string) error {
		m, err := b.medians(b.ours(model, one), b.ours(model, two), b.ours(model, two+warp), b.ours(model, twoSites),
			b.ours(model, twoSites+warp))
		if err == nil {
			fmt.Printf("| %v | %.2f | %.2f | %.2f | %.2f | %.2f |\n", label, m[0], m[0]/m[1], m[0]/m[2], m[0]/m[3], m[0]/m[4])
		}
		return err
	}
	fmt.Printf(header, "`lookahead`, at `work=1000`")
	for _, lookahead := range []string{"0", "0.001", "0.01", "0.1", "0.5"} {
		if err := row(lookahead, "phold --set work=1000 --until 250 --set lookahead="+lookahead); err != nil {
			return err
		}
	}
	fmt.Printf(header, "`work`, at `lookahead=0.1`")
	for _, work := range []int{0, 100, 1000, 10000} {
		err := row(work, fmt.Sprintf("phold --set work=%d --until %d", work, 600_000/(100+work)))
		if err != nil {
			return err
		}
	}

	fmt.Println("\n| Sites | Rounds | Frames a round | Messages a round | With `--lockstep`: " +
		"rounds | Frames a round |\n| --- | --- | --- | --- | --- | --- |")
	for sites := 2; sites <= 32; sites *= 2 {
		var runs [2]kernel.Effort
		for i, how := range []string{"--until 20", "--until 0.5 --lockstep"} {
			_, r, err := b.execute(b.ours("phold", fmt.Sprint(how, " --workers 1 --sites ", sites)))
			if err != nil {
				return err
			}
			runs[i] = r.Run
		}
		w, l := runs[0], runs[1]
		fmt.Printf("| %d | %d | %.1f | %.1f | %d | %.1f |\n", sites, w.GVTRounds, float64(w.Frames)/float64(w.GVTRounds),
			float64(w.RemoteMessages)/float64(w.GVTRounds), l.GVTRounds, float64(l.Frames)/float64(l.GVTRounds))
	}
	return nil
}
