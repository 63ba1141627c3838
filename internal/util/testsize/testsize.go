// Package testsize says how much work the tests are to do. Only tests import it.
//
// "go test ./..." takes a sample of each long statistical run, so that it is quick enough to run often.
// With TIMELOCK_TESTS=full, as in .ci/run, it does them in full.
package testsize

import (
	"os"
	"testing"
)

// IsFull reports whether the long runs are wanted.
func IsFull() bool { return os.Getenv("TIMELOCK_TESTS") == "full" && !testing.Short() }

// OnlyInFull skips a test unless they are. why says what takes the time.
func OnlyInFull(t *testing.T, why string) {
	if !IsFull() {
		t.Skipf("%s, so it needs TIMELOCK_TESTS=full", why)
	}
}
