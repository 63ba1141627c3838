package cli

import "testing"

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
