package safefile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFileThatIsNotCommittedLeavesTheOldOneAndNothingElse(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "result")
	if err := Write(path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	f, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(f, strings.Repeat("new", 100_000))
	f.Discard()
	entries, _ := os.ReadDir(dir)
	if data, err := Read(path, 3); string(data) != "old" || len(entries) != 1 {
		t.Errorf("got %.9q, %v, in %v", data, err, entries)
	}
	if _, err := Read(path, 2); err == nil {
		t.Error("a file above the limit was read")
	}
}
