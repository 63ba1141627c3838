package cli

import (
	"cmp"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/sim"
)

// launchers name the variables in which each gives a process its rank and the
// number of processes. MPI comes before Slurm, since mpiexec often runs inside a
// Slurm job. A Kubernetes Job does not tell its size, so its template must.
var launchers = [][2]string{
	{"TIMELOCK_RANK", "TIMELOCK_SITES"},
	{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
	{"PMI_RANK", "PMI_SIZE"},
	{"SLURM_PROCID", "SLURM_NTASKS"},
	{"JOB_COMPLETION_INDEX", "TIMELOCK_SITES"},
}

func (a *app) siteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "site MODEL",
		Short: "Run one site of a run that a launcher starts",
		Long: `Run one site of a run on several machines. Every site gets the same command, and
site 0 prints the result. The rank and the number of sites come by themselves from
MPICH, Open MPI, Slurm and a Kubernetes indexed Job. Off loopback, every site needs
the same secret, in TIMELOCK_SECRET or in a file.`,
		Example: `  mpiexec -n 3 timelock site ports
  mpiexec -n 8 timelock site harbour --reps 1000
  timelock site ports --rank 1 --sites 3 --first node0:7423 --secret-file ~/.timelock-secret`,
	}
	f := modelFlags(cmd).withFactors().withReplications().withReport().withPlacement().withEngine().withCheckpoints().withObservers()
	flags, where := cmd.Flags(), &f.where
	flags.Lookup("sites").Usage, flags.Lookup("sites").DefValue = "number of sites (default: from the launcher)", "0"
	flags.IntVar(&where.Rank, "rank", 0, "this site's number, from 0 (default: from the launcher)")
	flags.StringVar(&where.First, "first", os.Getenv("TIMELOCK_FIRST"), "`host:port` of site 0 (default: TIMELOCK_FIRST, or 127.0.0.1:7423)")
	flags.StringVar(&where.Listen, "listen", "", "`host:port` to listen on (default: --first on site 0, else a free port)")
	flags.StringVar(&f.secretFile, "secret-file", "", "`file` that holds the run's secret (default: TIMELOCK_SECRET)")
	flags.DurationVar(&where.JoinWithin, "join-within", time.Minute, "wall `time` that the sites may take to start")
	flags.StringVar(&f.opt.Resume, "resume", "", "go on from the checkpoints in a `folder`, which only site 0 needs")

	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		err := f.findRank()
		if err == nil {
			where.Secret, err = readSecret(f.secretFile)
		}
		if err != nil {
			return err
		}
		where.Launched, f.opt.Checkpoint = true, cmp.Or(f.opt.Checkpoint, f.opt.Resume)
		return a.carryOut(cmd.Context(), f, model)
	})
}

func (f *runFlags) findRank() error {
	flags := f.cmd.Flags()
	for i, name := range []string{"rank", "sites"} {
		for _, launcher := range launchers {
			_, launched := os.LookupEnv(launcher[0])
			text, given := os.LookupEnv(launcher[i])
			if flags.Changed(name) || !given || !launched && !flags.Changed("rank") {
				continue
			}
			if _, err := strconv.Atoi(text); err != nil {
				return badInput("%s is %q, which is no number", launcher[i], text)
			}
			_ = flags.Set(name, text) // it is a number
		}
		if !flags.Changed(name) {
			return badInput("no launcher has given this site's rank and the number of sites: give --rank and --sites, or for one machine use 'timelock run --sites N'")
		}
	}
	return nil
}

func readSecret(path string) (string, error) {
	if path == "" {
		return strings.TrimSpace(os.Getenv("TIMELOCK_SECRET")), nil
	}
	data, err := safefile.Read(path, 1<<20)
	if err != nil {
		return "", badInput("the secret: %w", err)
	}
	return strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff")), nil
}
