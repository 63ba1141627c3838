package study

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestScenariosSkipBlankLinesAndRefuseAnUnknownEncoding(t *testing.T) {
	read := func(text string) (Factor, error) {
		path := filepath.Join(t.TempDir(), "plans.csv")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadScenarios(path)
	}
	if f, err := read("scenario;berths\ntoday;\n  \nmore;3\n"); err != nil || !slices.Equal(f.Values, []string{"today", "more"}) {
		t.Errorf("got %v, %v", f.Values, err)
	}
	if _, err := read("scenario,berths\ntoday,\n\xd1\xe8,3\n"); err == nil || !strings.Contains(err.Error(), "plans.csv:3: this line is not UTF-8") {
		t.Errorf("got %v", err)
	}
}
