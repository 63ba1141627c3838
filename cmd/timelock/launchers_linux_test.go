package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

const smallLiner = "liner --set demand=0.1 --until 30d"

func TestMPIStartsTheSites(t *testing.T) {
	for name, flags := range map[string]string{
		"mpiexec.hydra":   "",
		"mpiexec.openmpi": "--allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo --mca plm isolated",
	} {
		t.Run(name, func(t *testing.T) {
			need(t, name)
			cmd, stdout, stderr := command(t, "site "+smallLiner+" --json --first "+freeAddress(t), "TIMELOCK_SITES=5")
			cmd.Path, _ = exec.LookPath(name)
			cmd.Args = append(strings.Fields(name+" -n 3 "+flags), cmd.Args...)
			err := cmd.Run()
			if err != nil || !strings.Contains(stderr.String(), "TIMELOCK_SITES=5 is ignored") {
				t.Fatalf("%v\n%s", err, stderr)
			}
			sameAnswer(t, stdout, result(t, "run "+smallLiner))
		})
	}
}

const slurmConf = `ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=DIR
SlurmdSpoolDir=DIR/%n
SlurmctldPidFile=DIR/ctld.pid
SlurmdPidFile=DIR/%n.pid
NodeName=node[1-2] NodeHostname=localhost NodeAddr=127.0.0.1 Port=17001-17002 CPUs=1
PartitionName=all Nodes=ALL Default=YES State=UP
`

// slurmScript is a cluster's whole life: two nodes, and a job that is requeued once it has a second
// checkpoint, and then gets the signal of its time limit. Then srun and mpiexec each speak PMI.
const slurmScript = `
ip link set lo up
ip link add eth up type bridge && ip addr add 10.77.0.1/24 dev eth # without one, getaddrinfo finds nothing
printf '127.0.0.1 localhost %s\n127.0.1.1 node1 node2\n' "$(hostname)" > hosts && mount --bind hosts /etc/hosts
slurmctld -D >ctld.log 2>&1 &
for node in node1 node2; do mkdir $node; slurmd -D -N $node >$node.log 2>&1 & done
await() { until eval "$1"; do sleep 0.1; done; }
await '[ "$(sinfo -h -t idle -o %D)" = 2 ]'
sbatch --nodes 2 "$@"
await '[ -e saved-1/checkpoint-00000002.tlc ]'
scontrol requeue 1
await '[ "$(squeue -h -j 1 -o %T)" = PENDING ]'
ls saved-1 > requeued
sleep 1 # a node refuses a job in the second in which it revoked it
scontrol update JobId=1 StartTime=now
last=$(ls saved-1 | tail -1)
await '[ "$(ls saved-1 | tail -1)" != $last ]'
scancel --signal TERM 1
await 'scontrol show job 1 | grep -qE "JobState=(PENDING|COMPLETED|FAILED)"'
sleep 1
scontrol update JobId=1 StartTime=now
await 'scontrol show job 1 | grep -E "JobState=(COMPLETED|FAILED)"'
scontrol show job 1 > job
export TIMELOCK_SECRET=a-secret-for-two-nodes
salloc --nodes 2 --ntasks 3 --overcommit sh -ec '
	srun --mpi=pmi2 --overcommit --nodelist node2 --nodes 1 --ntasks 2 timelock site ports --until 3d --json --join-within 20s > pmi2.json
	[ -z "$(command -v mpiexec.hydra)" ] || SLURM_MPI_TYPE=pmi2 mpiexec.hydra -n 3 timelock site ports --until 3d --join-within 20s'
`

func TestSlurmRunsTheJobScriptAndResumesItWhenRequeued(t *testing.T) {
	testsize.OnlyInFull(t, "it starts Slurm")
	need(t, "slurmctld", "slurmd", "sbatch", "unshare", "ip")
	// Slurm gets a network and process ids of its own, so that nothing can reach it, or outlive it.
	apart := []string{"--net", "--pid", "--mount-proc", "--kill-child"}
	out, err := exec.Command("unshare", append(apart, "true")...).CombinedOutput()
	if err != nil {
		t.Skipf("it needs namespaces: %s", out)
	}
	t.Parallel()
	dir := t.TempDir()
	script, _ := filepath.Abs(root + "/docs/launch/job.sbatch")
	if err := os.WriteFile(dir+"/slurm.conf", []byte(strings.ReplaceAll(slurmConf, "DIR", dir)), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	flags := strings.Fields(smallLiner + " --pace 500000 --checkpoint-every 500ms")[1:]
	cmd := exec.CommandContext(ctx, "unshare", slices.Concat(apart, []string{"sh", "-ec", slurmScript, "sh", script}, flags)...)
	cmd.Env = append(os.Environ(), "SLURM_CONF="+dir+"/slurm.conf")
	cmd.Dir = dir
	cmd.WaitDelay = time.Second
	out, err = cmd.CombinedOutput()
	read := func(name string) *bytes.Buffer {
		data, _ := os.ReadFile(filepath.Join(dir, name))
		return bytes.NewBuffer(data)
	}
	if err != nil || !bytes.Contains(out, []byte("COMPLETED")) {
		t.Fatalf("%v\n%s%s%s%s", err, out, read("slurm-1.out"), read("ctld.log"), read("node1.log"))
	}
	// A run that began again would have refused the folder.
	if !strings.Contains(read("requeued").String(), ".tlc") || !strings.Contains(read("result-1.json").String(), `"sites": 2`) {
		t.Errorf("%s%s", read("requeued"), read("slurm-1.out"))
	}
	if !strings.Contains(read("job").String(), "Restarts=2") {
		t.Errorf("%s", read("job"))
	}
	sameAnswer(t, read("result-1.json"), result(t, "run "+smallLiner))
	sameAnswer(t, read("pmi2.json"), result(t, "run ports --until 3d"))
}

// rank is a site to start on one of a network's hosts.
type rank struct {
	host       int
	words, env string
}

// startWithHosts gives each site its host's file in place of /etc/hosts.
func (n network) startWithHosts(dir string, ranks ...rank) (wait func() *bytes.Buffer) {
	var cmds []*exec.Cmd
	for _, r := range ranks {
		cmd, _, _ := command(n.T, r.words, append(strings.Fields(r.env), "TIMELOCK_SECRET=a secret for three hosts")...)
		cmd.Args = append([]string{"sh", "-c", `mount --bind "$0" /etc/hosts && exec "$@"`,
			filepath.Join(dir, fmt.Sprint(r.host))}, cmd.Args...)
		start(n.T, n.in(r.host, cmd))
		cmds = append(cmds, cmd)
	}
	return func() *bytes.Buffer {
		for i, cmd := range cmds {
			if err := cmd.Wait(); err != nil {
				n.Errorf("site %d: %v\n%s", i, err, cmd.Stderr)
			}
		}
		return cmds[0].Stdout.(*bytes.Buffer)
	}
}

func writeHosts(t *testing.T, dir string, text func(host int) string) {
	for host := range 3 {
		err := os.WriteFile(filepath.Join(dir, fmt.Sprint(host)), []byte("127.0.0.1 localhost\n"+text(host)), 0o644)
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheDocumentedCommandsWorkWithRealHostsFiles(t *testing.T) {
	testsize.OnlyInFull(t, "it starts fourteen sites on a slow network")
	const model = "ports --until 3d"
	n := newNetwork(t)
	dir := t.TempDir()
	want := result(t, "run "+model)

	// Debian gives a host's own name to loopback. Two ranks share each of two hosts.
	writeHosts(t, dir, func(host int) string {
		return strings.Replace("10.77.0.1 node0\n10.77.0.2 node1\n10.77.0.3 node2\n",
			fmt.Sprint("10.77.0.", host+1), "127.0.1.1", 1)
	})
	for _, listen := range []string{"", " --listen 0.0.0.0:7423"} {
		var ranks []rank
		for i := range 4 {
			ranks = append(ranks, rank{
				host:  i / 2,
				words: fmt.Sprintf("site %s --json --rank %d --sites 4 --first node0:7423%s", model, i, listen),
			})
		}
		sameAnswer(t, n.startWithHosts(dir, ranks...)(), want)
	}

	// In Kubernetes the name comes late. The second time, the pods have been started again.
	manifest, err := os.ReadFile(root + "/docs/launch/job.yaml")
	if err != nil {
		t.Fatal(err)
	}
	words := strings.NewReplacer(",", "", "liner", model, "/checkpoints",
		dir).Replace(string(regexp.MustCompile(`args: \[(.*)\]`).FindSubmatch(manifest)[1]))
	var env string
	for _, m := range regexp.MustCompile(`\{name: (\w+), value: "(.*)"\}`).FindAllSubmatch(manifest, -1) {
		env += fmt.Sprintf(" %s=%s", m[1], m[2])
	}
	writeHosts(t, dir, func(int) string { return "" })
	for range 2 {
		wait := n.startWithHosts(dir, rank{0, words, env + " JOB_COMPLETION_INDEX=0"},
			rank{1, words, env + " JOB_COMPLETION_INDEX=1"}, rank{2, words, env + " JOB_COMPLETION_INDEX=2"})
		time.Sleep(time.Second)
		writeHosts(t, dir, func(int) string { return "10.77.0.1 timelock-0.sites\n" })
		sameAnswer(t, wait(), want)
	}
}

func TestGoingOnIsRefusedIfTheRunIsAnother(t *testing.T) {
	site := "site harbour --rank 0 --sites 1 --continue --checkpoint " + t.TempDir()
	first := result(t, site+" --set berths=3")
	if answer(result(t, site+" --set berths=3")) != answer(first) {
		t.Error("the same command gave another answer")
	}
	cmd, _, stderr := command(t, site)
	if cmd.Run() == nil || !strings.Contains(stderr.String(), "berths is 3 there and 2 here") {
		t.Error(stderr)
	}
}
