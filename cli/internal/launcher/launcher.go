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
	"strconv"

	"github.com/spf13/pflag"

	"github.com/timelock-sim/timelock/site"
)

// launcher names the environment variables in which a launcher gives a process its rank and the number of processes.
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
	ownRank := flags.Changed("rank")
	from := detect(ownRank)

	// If that launcher does not give the number of sites, take it from the first that does.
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

	if err := setFromEnv(flags, "rank", from.rank); err != nil {
		return err
	}
	if err := setFromEnv(flags, "sites", sites); err != nil {
		return err
	}

	// Sites on different machines need a secret. So mpiexec's ranks, if they have none, can only be meant to share one.
	isLaunched := from != byHand && !ownRank
	maySpanMachines := from == srun || where.Secret != ""
	if where.First == "" && isLaunched && maySpanMachines {
		where.First = slurmFirst(from == srun)
	}
	return nil
}

// detect returns the launcher that started this process. That is the first to give a rank, or if the command line has
// its own rank, the first to give the number of sites.
func detect(ownRank bool) launcher {
	for _, l := range launchers {
		variable := l.rank
		if ownRank {
			variable = l.sites
		}
		if os.Getenv(variable) == "" {
			continue
		}
		if l == pmi && srunSpeaksPMI() {
			return srun
		}
		return l
	}
	return byHand
}

// setFromEnv sets a numeric flag from an environment variable, unless the command line has set it.
func setFromEnv(flags *pflag.FlagSet, name, variable string) error {
	if flags.Changed(name) {
		return nil
	}
	text := os.Getenv(variable)
	if text == "" {
		return errors.New("no launcher has given this site's rank and the number of sites: " +
			"give --rank and --sites, or for one machine use 'timelock run --sites N'")
	}
	if _, err := strconv.Atoi(text); err != nil {
		return fmt.Errorf("%s is %q, which is no number", variable, text)
	}
	if err := flags.Set(name, text); err != nil {
		return fmt.Errorf("%s is %s, which is out of range", variable, text)
	}
	return nil
}

// srunSpeaksPMI tells srun --mpi=pmi2 from MPICH's mpiexec within a Slurm job. Both set PMI's variables. As mpiexec
// starts its proxies by srun, its ranks have Slurm's variables too, but only it sets MPI_LOCALRANKID.
func srunSpeaksPMI() bool {
	ranksAgree := os.Getenv(srun.rank) == os.Getenv(pmi.rank)
	inStep := os.Getenv("SLURM_STEP_ID") != ""
	return ranksAgree && inStep && os.Getenv("MPI_LOCALRANKID") == ""
}

// slurmFirst returns the address of site 0 in a Slurm job, or "" outside one. That is on the job's first node, at a
// port that follows from the job's number, so that jobs can share a node. With inStep, the job step's nodes and number
// count too. That is wrong under mpiexec, where only some of the ranks are in a step.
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
	if host == nodes { // there is only one node
		host = "127.0.0.1"
	}
	// The ports stay below 32768, from where Linux hands them out. The stride keeps the steps of one job away from
	// the ports of the next few jobs.
	const firstPort, ports, stepStride = 20000, 12000, 997
	port := firstPort + (uint(job)+stepStride*uint(step))%ports
	return net.JoinHostPort(host, fmt.Sprint(port))
}

var nodeRange = regexp.MustCompile(`\[(\d+)[^\]]*\]|,.*`)

// firstNode returns the first host of a Slurm list. For "rack[2-3]n[07-09,12],gpu1" that is "rack2n07".
func firstNode(list string) string { return nodeRange.ReplaceAllString(list, "$1") }

// Requeued reports whether Slurm has started this job before.
func Requeued() bool {
	n, _ := strconv.Atoi(os.Getenv("SLURM_RESTART_COUNT")) // the first start has none
	return n > 0
}
