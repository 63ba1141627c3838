package records

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

func TestAResumedTableHasEachRowOnceAndKeepsItsTextThroughAStudy(t *testing.T) {
	dir := t.TempDir()
	all := t.TempDir()
	var marks []safefile.Mark
	write := func(commits bool, texts ...string) {
		f, err := Open(dir, []string{"ships"}, [][]string{{"name"}}, 3, marks)
		for _, text := range texts {
			if text == "save" && err == nil {
				marks, err = f.Sync()
			} else if err == nil {
				err = f.Add(0, append(AppendCell([]byte("1,"), text), '\n'))
			}
		}
		if err == nil && commits {
			err = f.Commit()
		} else if err == nil {
			_, err = f.Sync()
			f.Abandon()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	write(false, "a\nbase \"b\"", "save", "lost in a crash")
	write(true, "=c", "save", "lost when it is resumed again")
	write(true, "d")
	err := Gather(all, []Run{{dir, "x, y"}})
	const want = "scenario,replication,time,name\n\"x, y\",3,1,\"a\nbase \"\"b\"\"\"\n\"x, y\",3,1,'=c\n\"x, y\",3,1,d\n"
	if got, _ := os.ReadFile(filepath.Join(all, "ships.csv")); err != nil || string(got) != want {
		t.Errorf("%v\n%s", err, got)
	}
}
