package core

import (
	"testing"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/cache"
)

func TestWhatThreadsWorkOnSideBySideFillsWholeCacheLines(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("the padding is for 64 bits")
	}
	for name, size := range map[string]uintptr{"Message": unsafe.Sizeof(Message{}), "Monitor": unsafe.Sizeof(Monitor{})} {
		if size%cache.Line != 0 {
			t.Errorf("a %s has %d bytes", name, size)
		}
	}
}
