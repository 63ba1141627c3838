package kernel

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/journal"
)

// locateDifference runs the sequential engine and the trial again with a trace, and writes the first message that
// differs into d. The sequential trace goes to a file, since it may not fit in memory. The error is d, unless that
// file fails.
func (v *verifier) locateDifference(t trial, d *Difference) error {
	file, err := os.CreateTemp("", "timelock-verify-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	out := bufio.NewWriter(file)
	if _, err := v.run(sequentially, func(e *journal.Event) { fmt.Fprint(out, traceLine(e)) }); err != nil {
		return d
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}

	in := bufio.NewReader(file)
	found := false
	compare := func(got string) {
		if found {
			return
		}
		want, _ := in.ReadString('\n')
		found = want != got
		if found {
			d.Want, d.Got = describeLine(want), describeLine(got)
		}
	}
	if _, err := v.run(t, func(e *journal.Event) { compare(traceLine(e)) }); err == nil {
		compare("") // the sequential trace may be longer
	}
	return d
}

// traceLine puts an event behind its hash, so that lines differ even if the events print alike.
func traceLine(e *journal.Event) string { return fmt.Sprintf("%016x %s\n", e.Hash, e) }

// describeLine takes the hash off again.
func describeLine(line string) string {
	if _, text, ok := strings.Cut(strings.TrimSpace(line), " "); ok {
		return text
	}
	return "(no further message)"
}
