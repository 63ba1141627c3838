// Package spec holds the Promela specifications of the engines, and the test that
// has SPIN check them.
package spec

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

func TestSPINAcceptsEachSpecificationAndRejectsItsBrokenVariant(t *testing.T) {
	for _, tool := range []string{"spin", "gcc"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
	testsize.OnlyInFull(t, "it searches millions of states")
	for _, variant := range []string{"agreement.pml -DLOCKSTEP", "agreement.pml", "agreement.pml -DLOOKAHEAD=3",
		"agreement.pml -DSLICED -DLOOKAHEAD=3", "timewarp.pml", "relay.pml"} {
		t.Run(variant, func(t *testing.T) {
			t.Parallel()
			// Safety covers assertions, and sites that wait for ever. A specification with
			// no progress labels has a non-progress cycle exactly if it can run for ever.
			for _, search := range [][2]string{{"-DSAFETY", "-n"}, {"-DNP", "-l"}} {
				out := verify(t, variant, search)
				if !strings.Contains(out, "errors: 0") || strings.Contains(out, "too small") ||
					strings.Contains(out, "not completed") {
					t.Errorf("%v:\n%s", search, out)
				}
				t.Log(search[0], regexp.MustCompile(`\S+ states, stored`).FindString(out))
			}
			out := verify(t, variant+" -DBROKEN", [2]string{"-DSAFETY", "-n"})
			if !strings.Contains(out, "assertion violated") {
				t.Errorf("the broken variant passes:\n%s", out)
			}
		})
	}
}

// verify builds a verifier with the first flag of search, and runs it with the second.
func verify(t *testing.T, variant string, search [2]string) string {
	words := strings.Fields(variant)
	dir := t.TempDir()
	source, err := os.ReadFile(words[0])
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, words[0]), source, 0o600)
	}
	var out []byte
	for _, args := range [][]string{
		append(append([]string{"spin"}, words[1:]...), "-a", words[0]),
		{"gcc", "-O1", "-w", "-DCOLLAPSE", "-DVECTORSZ=2048", search[0], "-o", "pan", "pan.c"},
		{"./pan", "-m100000", search[1]},
	} {
		if err == nil {
			cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
			cmd.Dir = dir
			out, err = cmd.CombinedOutput()
		}
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return string(out)
}
