package cli

import (
	"cmp"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/launcher"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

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
	f := modelFlags(cmd).withFactors().withGoal().withReplications().withValidation().withReport().
		withPlacement().withEngine().withCheckpoints().withObservers()
	flags := cmd.Flags()
	where := &f.where
	sites := flags.Lookup("sites")
	sites.Usage = "number of sites (default: from the launcher)"
	sites.DefValue = "0" // so that help shows no other default
	flags.IntVar(&where.Rank, "rank", 0, "this site's number, from 0 (default: from the launcher)")
	flags.StringVar(&where.First, "first", os.Getenv("TIMELOCK_FIRST"),
		"`host:port` of site 0 (default: TIMELOCK_FIRST, or from Slurm, or 127.0.0.1:7423)")
	flags.StringVar(&where.Listen, "listen", "", "`host:port` to listen on (default: --first on site 0, else a free port)")
	flags.StringVar(&f.secretFile, "secret-file", "", "`file` that holds the run's secret (default: TIMELOCK_SECRET)")
	flags.DurationVar(&where.JoinWithin, "join-within", time.Minute, "wall `time` that the sites may take to start")
	flags.StringVar(&f.opt.Resume, "resume", "", "go on from the checkpoints in a `folder`, which only site 0 needs")
	flags.BoolVar(&f.continues, "continue", false,
		"go on from --checkpoint's folder if it has one, as a requeued Slurm job does by itself")

	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		var err error
		where.Secret, err = readSecret(f.secretFile)
		if err != nil {
			return err
		}
		err = launcher.Complete(flags, where, a.warn)
		if err != nil {
			return &kernel.InputError{Err: err}
		}
		if f.continues && f.opt.Checkpoint+f.opt.Resume == "" {
			return badInput("--continue needs --checkpoint, the folder to go on from")
		}
		if !flags.Changed("continue") {
			f.continues = launcher.Requeued() && f.opt.Checkpoint != ""
		}
		where.Launched = true
		f.opt.Checkpoint = cmp.Or(f.opt.Checkpoint, f.opt.Resume)
		f.hooks.Parting = &a.parting
		err = a.runOrStudy(f, model)
		if err == nil && a.parting.Status != 0 {
			return exit(a.parting.Status)
		}
		return err
	})
}

// maxSecretSize guards against a --secret-file that names a large file by mistake.
const maxSecretSize = 1 << 20

// readSecret returns the secret in a file, or with no path, that in the environment. It drops the white space and the
// byte order mark that an editor may have added.
func readSecret(path string) (string, error) {
	if path == "" {
		return strings.TrimSpace(os.Getenv("TIMELOCK_SECRET")), nil
	}
	data, err := safefile.Read(path, maxSecretSize)
	if err != nil {
		return "", badInput("the secret: %w", err)
	}
	return strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff")), nil
}
