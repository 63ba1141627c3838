package launcher

import (
	"testing"

	"github.com/spf13/pflag"

	"github.com/timelock-sim/timelock/site"
)

func TestSlurmSaysWhereSiteZeroIs(t *testing.T) {
	t.Setenv("SLURM_JOB_ID", "12345")
	t.Setenv("SLURM_STEP_ID", "1")
	for nodes, want := range map[string]string{
		"node7":                      "127.0.0.1:21342",
		"a,b":                        "a:21342",
		"node[07-09,12],gpu1":        "node07:21342",
		"rack[2-3]n[1,4]-ib,x[1-2]":  "rack2n1-ib:21342",
		"login.cluster,node[1-2,33]": "login.cluster:21342",
	} {
		t.Setenv("SLURM_STEP_NODELIST", nodes)
		if got := slurmFirst(true); got != want {
			t.Errorf("%s: got %s, want %s", nodes, got, want)
		}
	}
	t.Setenv("SLURM_JOB_NODELIST", "n[3-4]")
	if got := slurmFirst(false); got != "n3:20345" {
		t.Errorf("under mpiexec: got %s", got)
	}
}

func TestSrunWithPMIIsNotTakenForMpiexec(t *testing.T) {
	for name, value := range map[string]string{
		"PMI_RANK": "1", "PMI_SIZE": "2", "SLURM_PROCID": "1", "SLURM_NTASKS": "2",
		"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "1", "SLURM_JOB_NODELIST": "n[1-4]", "SLURM_STEP_NODELIST": "n[3-4]",
	} {
		t.Setenv(name, value)
	}
	for hydra, want := range map[string]string{"": "n3:21004", "0": "n1:20007"} {
		t.Setenv("MPI_LOCALRANKID", hydra)
		flags := new(pflag.FlagSet)
		where := new(site.Options)
		flags.IntVar(&where.Rank, "rank", 0, "")
		flags.IntVar(&where.Sites, "sites", 0, "")
		where.Secret = "given"
		err := Complete(flags, where, t.Errorf)
		if err != nil || where.First != want || where.Rank != 1 || where.Sites != 2 {
			t.Errorf("got %+v, %v, want %s", where, err, want)
		}
	}
}
