package gobuild

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheProgramUnpacksItsSourceAndMendsIt(t *testing.T) {
	for _, name := range []string{"HOME", "XDG_CACHE_HOME", "LocalAppData"} {
		t.Setenv(name, t.TempDir())
	}
	t.Setenv(sourceEnv, "")
	want, _ := os.ReadFile("source.go")
	for range 2 {
		dir, err := SourceDir()
		path := filepath.Join(dir, "cli", "internal", "gobuild", "source.go")
		if got, _ := os.ReadFile(path); err != nil || string(got) != string(want) {
			t.Fatalf("%s has %d bytes of %d, %v", path, len(got), len(want), err)
		}
		_ = os.Truncate(path, 1)
	}
}

func TestANewModuleNamesNoPathOfThisMachine(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "demo")
	if err := NewModule(dir, "package starter", "package starter"); err != nil {
		t.Fatal(err)
	}
	mod, _ := os.ReadFile(filepath.Join(dir, "go.mod"))
	_, err := os.Stat(filepath.Join(dir, "third_party", "timelock", "sim", "table.go"))
	if err != nil || strings.Count(string(mod), "=>") != 1 || !strings.Contains(string(mod), "=> ./third_party/timelock\n") {
		t.Errorf("%v\n%s", err, mod)
	}
}
