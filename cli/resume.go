package cli

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/kernel"
)

func (a *app) resumeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resume DIR [MODEL]",
		Short: "Go on with a run from its last checkpoint",
		Long: `Go on with a run that was started with --checkpoint DIR, and keep saving it there.
It runs as before, unless the flags say otherwise; the result is the same either way.
MODEL is needed only if a model's folder has moved.`,
		Example: "  timelock run ports --until 3000d --checkpoint saved\n  timelock resume saved --sites 2 --mode timewarp",
		Args:    cobra.RangeArgs(1, 2),
	}
	f := outputFlags(cmd).withStats().withReport().withPlacement().withEngine().withCheckpoints().withObservers()
	cmd.Flags().StringVar(&f.opt.Records, "records", "", "the `folder` of the run's records, if that has moved")
	// These flags default to what the checkpoint says, so the help must not show their usual defaults.
	for _, name := range []string{"mode", "sites", "workers", "checkpoint-every", "max-objects"} {
		flag := cmd.Flags().Lookup(name)
		flag.DefValue = "as saved"
		flag.Usage, _, _ = strings.Cut(flag.Usage, " (default")
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := checkpoint.Load(args[0], func(string) {}) // the run itself warns
		if err != nil {
			return &kernel.InputError{Err: err}
		}
		model, err := a.loadModel(cmd, a.modelToResume(c, args))
		if err != nil {
			return err
		}
		a.printDoubts()

		changed := cmd.Flags().Changed
		opt := &f.opt
		if !changed("mode") {
			opt.Mode = kernel.Mode(c.Mode)
		}
		if !changed("sites") {
			f.where.Sites = c.Sites
		}
		if !changed("workers") {
			opt.Workers = c.Workers
		}
		if !changed("checkpoint-every") {
			opt.CheckpointEvery = time.Duration(c.EverySeconds * float64(time.Second))
		}
		f.saved = c
		opt.Resume = args[0]
		opt.Checkpoint = cmp.Or(opt.Checkpoint, args[0])
		return a.runOrStudy(f, model)
	}
	return cmd
}

// modelToResume returns the name or the folder of a checkpoint's model. args are those of the resume command.
func (a *app) modelToResume(c *checkpoint.Checkpoint, args []string) string {
	if len(args) > 1 {
		return args[1]
	}
	// A binary that was made for this one model needs no source. Any other program builds the folder again.
	isModelsOwnBinary := a.folder == "" && len(a.models) == 1 && slices.Contains(a.names(), c.Model)
	if c.Folder == "" || isModelsOwnBinary {
		return c.Model
	}
	return c.Folder
}
