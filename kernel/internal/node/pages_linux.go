package node

import (
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A large run spends up to a fifth of its time on page faults. Many systems give huge pages
// only to those who ask, which Go does not, and the request must come before the memory is
// touched. So the run has Go map the heap that it is about to grow into, and asks for that.

// wantsHugePages is false too where memory that is mapped but not touched could be refused.
var wantsHugePages = sync.OnceValue(func() bool {
	policy, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled") // without it there are none
	overcommit, _ := os.ReadFile("/proc/sys/vm/overcommit_memory")
	for _, resource := range []int{unix.RLIMIT_AS, unix.RLIMIT_DATA} {
		limit := new(unix.Rlimit)
		if unix.Getrlimit(resource, limit) != nil || limit.Cur != unix.RLIM_INFINITY {
			return false
		}
	}
	return strings.Contains(string(policy), "[madvise]") && string(overcommit) != "2\n" && os.Getenv("GOMEMLIMIT") == ""
})

// mapAhead leaves so many bytes of the heap free, in huge pages.
func mapAhead(bytes uint64) {
	if !wantsHugePages() {
		return
	}
	// Go clears a piece only if it has used some of it before.
	const piece = 16 << 20
	percent := debug.SetGCPercent(-1)
	var pieces [][]byte
	for range bytes / piece {
		b := make([]byte, piece)
		skip := -int(uintptr(unsafe.Pointer(&b[0]))) & (os.Getpagesize() - 1)
		_ = unix.Madvise(b[skip:], unix.MADV_HUGEPAGE) // small pages will do
		pieces = append(pieces, b)
	}
	runtime.KeepAlive(pieces)
	runtime.GC()
	debug.SetGCPercent(percent)
}
