package fiber

import (
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/cache"
)

// Go ends the process if a coroutine switches while it is locked to its thread, and has no
// way to ask whether it is. So the word of a goroutine's record that says so is found by trying.

// lockOffset is where that word is, or 0 if it was not found.
var lockOffset = sync.OnceValue(func() uintptr {
	found := make(chan uintptr)
	go func() {
		g := (*[40]uintptr)(cache.Goroutine())
		if g == nil {
			found <- 0
			return
		}
		before := *g
		runtime.LockOSThread()
		locked := *g
		runtime.UnlockOSThread()
		var offset uintptr
		for i := range g {
			// It names the thread, as an earlier word always does.
			if before[i] == 0 && locked[i] != 0 && g[i] == 0 && slices.Contains(locked[:i], locked[i]) {
				offset = uintptr(i) * unsafe.Sizeof(offset)
			}
		}
		found <- offset
	}()
	return <-found
})

var never uintptr

func lockWord() *uintptr {
	if lockOffset() == 0 {
		return &never
	}
	return (*uintptr)(unsafe.Add(cache.Goroutine(), lockOffset()))
}

// Locked reports whether the fiber, which must have run, is locked to its thread.
func (f *Fiber) Locked() bool { return *f.lock != 0 }

// Unlock undoes every runtime.LockOSThread of the running goroutine, and reports whether
// there was any.
func Unlock() (was bool) {
	for lock := lockWord(); *lock != 0; was = true {
		runtime.UnlockOSThread()
	}
	return was
}
