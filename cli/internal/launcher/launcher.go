// Package launcher learns a site's rank, the number of sites, and where the first is, from the
// environment that MPI, Slurm or Kubernetes has started it in.
package launcher

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/timelock-sim/timelock/site"
)

// launcher names the variables in which one gives a process its rank and the number of processes.
type launcher struct{ rank, sites string }

var (
	byHand = launcher{"TIMELOCK_RANK", "TIMELOCK_SITES"}
	pmi    = launcher{"PMI_RANK", "PMI_SIZE"}
	srun   = launcher{"SLURM_PROCID", "SLURM_NTASKS"}
	// MPI comes before Slurm, since mpiexec often runs inside a Slurm job. A Kubernetes Job
	// does not tell its size, so its template must.
	launchers = []launcher{byHand, {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"}, pmi, srun,
		{"JOB_COMPLETION_INDEX", byHand.sites}}
)

// Complete takes what the flags --rank, --sites and --first leave open from the one launcher that started this process.
func Complete(flags *pflag.FlagSet, where *site.Options, warn func(string, ...any)) error {
	from := byHand
	ownRank := flags.Changed("rank")
	i := slices.IndexFunc(launchers, func(l launcher) bool {
		return os.Getenv(l.rank) != "" && !ownRank || os.Getenv(l.sites) != "" && ownRank
	})
	if i >= 0 {
		from = launchers[i]
	}
	if from == pmi && srunSpeaksPMI() {
		from = srun
	}
	sites := from.sites
	for _, l := range launchers {
		if os.Getenv(sites) == "" {
			sites = l.sites
		}
	}
	other := os.Getenv(byHand.sites)
	if other != "" && other != os.Getenv(sites) && !flags.Changed("sites") {
		warn("%s=%s is ignored, since the launcher's %s is %s", byHand.sites, other, sites, os.Getenv(sites))
	}
	for _, given := range [][2]string{{"rank", from.rank}, {"sites", sites}} {
		name := given[0]
		text := os.Getenv(given[1])
		_, err := strconv.Atoi(text)
		switch {
		case flags.Changed(name):
		case text == "":
			return errors.New("no launcher has given this site's rank and the number of sites: " +
				"give --rank and --sites, or for one machine use 'timelock run --sites N'")
		case err != nil:
			return fmt.Errorf("%s is %q, which is no number", given[1], text)
		case flags.Set(name, text) != nil:
			return fmt.Errorf("%s is %s, which is out of range", given[1], text)
		}
	}
	// With no secret, mpiexec's ranks can only be meant to share a machine.
	if where.First == "" && from != byHand && !ownRank && (from == srun || where.Secret != "") {
		where.First = slurmFirst(from == srun)
	}
	return nil
}

// srunSpeaksPMI tells srun --mpi=pmi2 from MPICH's mpiexec within a job. That starts its own
// proxies by srun, so its ranks have Slurm's variables too, but also one that only it sets.
func srunSpeaksPMI() bool {
	return os.Getenv(srun.rank) == os.Getenv(pmi.rank) && os.Getenv("SLURM_STEP_ID") != "" && os.Getenv("MPI_LOCALRANKID") == ""
}

// slurmFirst is where site 0 is in a Slurm job, if this is one: on its first node, at a port that
// follows from the job's number, so that jobs can share a node. Under mpiexec only some
// ranks are in a step.
func slurmFirst(inStep bool) string {
	job, err := strconv.Atoi(os.Getenv("SLURM_JOB_ID"))
	nodes := os.Getenv("SLURM_JOB_NODELIST")
	step := 0
	if inStep {
		nodes = cmp.Or(os.Getenv("SLURM_STEP_NODELIST"), nodes)
		step, _ = strconv.Atoi(os.Getenv("SLURM_STEP_ID")) // a job's script has none
	}
	if err != nil || nodes == "" {
		return ""
	}
	host := firstNode(nodes)
	if host == nodes {
		host = "127.0.0.1"
	}
	// The ports from 32768 up are those that Linux hands out.
	return net.JoinHostPort(host, fmt.Sprint(20000+(uint(job)+997*uint(step))%12000))
}

var nodeRange = regexp.MustCompile(`\[(\d+)[^\]]*\]|,.*`)

// firstNode reads a list such as "rack[2-3]n[07-09,12],gpu1".
func firstNode(list string) string { return nodeRange.ReplaceAllString(list, "$1") }

// Requeued reports whether Slurm has started this job before.
func Requeued() bool {
	n, _ := strconv.Atoi(os.Getenv("SLURM_RESTART_COUNT")) // the first start has none
	return n > 0
}
