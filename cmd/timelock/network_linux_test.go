package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

// network is three hosts in namespaces of their own, and a fourth namespace with
// the bridge between them. Nothing in it can reach anything else.
type network struct {
	*testing.T
	prefix string
}

func (n network) name(host any) string { return fmt.Sprint(n.prefix, host) }

func (n network) ip(host any, words string) {
	n.Helper()
	out, err := exec.Command("ip", strings.Fields("-n "+n.name(host)+" "+words)...).CombinedOutput()
	if err != nil {
		n.Fatalf("ip %s: %s", words, out)
	}
}

// in moves a command into a namespace.
func (n network) in(host any, cmd *exec.Cmd) *exec.Cmd {
	cmd.Path, _ = exec.LookPath("ip")
	cmd.Args = append([]string{"ip", "netns", "exec", n.name(host)}, cmd.Args...)
	return cmd
}

// daemon runs a program beside the bridge until the test ends.
func (n network) daemon(words string) {
	args := strings.Fields(words)
	cmd := n.in("hub", exec.Command(args[0], args[1:]...))
	stdin, _ := cmd.StdinPipe() // they end when it closes
	start(n.T, cmd)
	n.Cleanup(func() {
		stdin.Close()
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
}

func newNetwork(t *testing.T) network {
	need(t, "ip", "vde_switch", "wirefilter")
	n := network{t, fmt.Sprint("timelock", os.Getpid(), "-")}
	for _, host := range []any{"hub", 0, 1, 2} {
		if out, err := exec.Command("ip", "netns", "add", n.name(host)).CombinedOutput(); err != nil {
			t.Skipf("cannot make a network namespace: %s", out)
		}
		t.Cleanup(func() { _ = exec.Command("ip", "netns", "del", n.name(host)).Run() })
	}
	n.ip("hub", "link add bridge up type bridge")
	for host := range 3 {
		// The host's cable goes to one tap, and wirefilter passes it on to another, late.
		for _, words := range []string{
			"link add own# up type bridge", "link add cable# up master own# type veth peer name eth netns " + n.name(host),
			"tuntap add near# mode tap", "link set near# up master own#", "tuntap add far# mode tap",
			"link set far# up master bridge",
		} {
			n.ip("hub", strings.ReplaceAll(words, "#", fmt.Sprint(host)))
		}
		n.ip(host, fmt.Sprintf("addr add 10.77.0.%d/24 dev eth", host+1))
		n.ip(host, "link set eth up")
		n.ip(host, "link set lo up")
		socket := filepath.Join(t.TempDir(), "vde")
		n.daemon(fmt.Sprintf("vde_switch --hub --tap near%d --sock %s", host, socket))
		eventually(t, 10*time.Second, "the switch is up", func() bool {
			_, err := os.Stat(filepath.Join(socket, "ctl"))
			return err == nil
		})
		n.daemon(fmt.Sprintf("wirefilter -v %s:tap://far%d -d 3+2", socket, host))
	}
	return n
}

// sites starts one site on each host.
func (n network) sites(words string) (cmds []*exec.Cmd, stdout *bytes.Buffer, stderrs []*bytes.Buffer) {
	for rank := range 3 {
		cmd, out, stderr := command(n.T, fmt.Sprintf("site %s --json --rank %d --sites 3 --first 10.77.0.1:7423", words, rank),
			"TIMELOCK_SECRET=a secret for three hosts")
		start(n.T, n.in(rank, cmd))
		cmds = append(cmds, cmd)
		stderrs = append(stderrs, stderr)
		if rank == 0 {
			stdout = out
		}
	}
	return cmds, stdout, stderrs
}

func TestThreeHostsOnASlowNetworkAndThenAPartition(t *testing.T) {
	testsize.OnlyInFull(t, "it waits for a slow network")
	n := newNetwork(t)
	for _, mode := range []string{"timelock", "timewarp"} {
		cmds, stdout, stderrs := n.sites("ports --until 10d --mode " + mode)
		for rank, cmd := range cmds {
			if err := cmd.Wait(); err != nil {
				t.Fatalf("%s, site %d: %v\n%s", mode, rank, err, stderrs[rank])
			}
		}
		sameAnswer(t, stdout, result(t, "run ports --until 10d"))
	}

	const model = "ports --set ports=6 --until 200d"
	dir := t.TempDir()
	cmds, _, stderrs := n.sites(model + " --lost-after 2s --checkpoint-every 100ms --checkpoint " + dir)
	eventually(t, 30*time.Second, "two checkpoints", func() bool {
		n, _ := newest(dir)
		return n > 1
	})
	n.ip("hub", "link set far2 nomaster")
	for rank, cmd := range cmds {
		eventually(t, 8*time.Second, "the site ends", func() bool { return !alive(cmd.Process.Pid) })
		want := map[bool]string{true: "site 2 was lost", false: "was lost"}[rank < 2]
		if cmd.Wait() == nil || !strings.Contains(stderrs[rank].String(), want) {
			t.Errorf("site %d: %s", rank, stderrs[rank])
		}
	}
	got := result(t, "resume "+dir+" --sites 1 --checkpoint-every 1m")
	if answer(got) != answer(result(t, "run "+model)) {
		t.Errorf("got %+v", got)
	}
}
