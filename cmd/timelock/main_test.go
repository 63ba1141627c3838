package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
)

// The test binary is also the timelock command, found on the PATH.
// rootEnv names a folder that stands in for the system's files about control groups.
const rootEnv = "TIMELOCK_TEST_ROOT"

func TestMain(m *testing.M) {
	machine.Root = cmp.Or(os.Getenv(rootEnv), machine.Root)
	testscript.Main(m, map[string]func(){"timelock": main})
}

var installs = flag.Bool("installs", false, "also run the tests that compile all the dependencies anew, which takes minutes")

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: shareGoCaches, RequireExplicitExec: true,
		Condition: func(name string) (bool, error) {
			switch name {
			case "installs":
				return *installs, nil
			case "full":
				return testsize.IsFull(), nil
			}
			return false, fmt.Errorf("unknown condition %q", name)
		}})
}

// shareGoCaches lets a script build a model without building its dependencies again.
func shareGoCaches(env *testscript.Env) error {
	out, err := exec.Command("go", "env", "-json", "GOCACHE", "GOMODCACHE", "GOPROXY", "GOFLAGS", "GOSUMDB").Output()
	if err != nil {
		return err
	}
	var settings map[string]string
	err = json.Unmarshal(out, &settings)
	for name, value := range settings {
		env.Setenv(name, value)
	}
	// Each script would unpack the source in a home of its own, and Go would compile it again there.
	checkout, _ := filepath.Abs(root)
	env.Setenv("TIMELOCK_SOURCE", checkout)
	env.Setenv("HOME", filepath.Join(env.WorkDir, ".home"))
	return err
}

// command runs timelock with words that hold no spaces.
func command(t *testing.T, words string, env ...string) (cmd *exec.Cmd, stdout, stderr *bytes.Buffer) {
	cmd = exec.CommandContext(t.Context(), "timelock", strings.Fields(words)...)
	stdout = new(bytes.Buffer)
	stderr = new(bytes.Buffer)
	cmd.Env = append(os.Environ(), env...)
	cmd.Stdout = stdout
	cmd.Stderr = stderr
	return cmd, stdout, stderr
}

func result(t *testing.T, words string, env ...string) *kernel.Result {
	t.Helper()
	cmd, stdout, stderr := command(t, words+" --json", env...)
	r := new(kernel.Result)
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s", words, err, stderr)
	} else if err := json.Unmarshal(stdout.Bytes(), r); err != nil {
		t.Fatalf("%s: %v", words, err)
	}
	return r
}

// answer is everything outside run.
func answer(r *kernel.Result) string {
	outside := *r
	outside.Run = kernel.Effort{}
	data, _ := json.Marshal(outside)
	return string(data)
}

func TestRealProcessesGiveTheSameAnswer(t *testing.T) {
	for model, place := range map[string]string{
		"harbour --set load=20":                        "--place ships=1 --place harbour=3 --place lorries=0",
		"mm1 --set customers=300":                      "--place queue=3 --place server=0",
		"bank --set customers=300 --set counters=1":    "--place counters=2 --place door=1",
		"phold --set objects=64 --until 20 --seed 123": "--place node0=3 --place node63=0",
	} {
		t.Run(model, func(t *testing.T) {
			t.Parallel()
			want := answer(result(t, "run "+model+" --mode sequential"))
			for i, how := range []string{"", "", "--sites 2", "--sites 2 --mode sequential", "--sites 4 " + place,
				"--sites 4 --lockstep", "--sites 2 --workers 2 --mode timewarp", "--sites 3 --mode timewarp --cancel lazy"} {
				r := result(t, fmt.Sprint("run ", model, " ", how), fmt.Sprint("GOMAXPROCS=", 1+i%2*7))
				if got := answer(r); got != want {
					t.Errorf("%s:\ngot  %s\nwant %s", how, got, want)
				}
				if strings.Contains(how, "--sites") && (r.Run.RemoteMessages == 0 || r.Run.GVTRounds == 0) {
					t.Errorf("%s: nothing crossed a site: %+v", how, r.Run)
				}
			}
		})
	}
}
