package timewarp

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// marks is what Time Warp keeps in the margin of a message. The Serial beside them is unique to
// a message that crosses kernels, and 0 for the others.
type marks struct {
	// doubted lists what an undone execution of this message sent, while lazy
	// cancellation waits to see whether the next one sends it again.
	doubted *core.Message
	// sibling links the messages that one execution sent.
	sibling *core.Message
	flags   uint64
}

// These are the flags.
const (
	taken = 1 << iota
	cancelled
	deferred
)

// This does not compile unless they fit.
var _ [0]struct{} = [unsafe.Sizeof(core.Margin{}.Room) - unsafe.Sizeof(marks{})]struct{}{}

func marksOf(m *core.Message) *marks { return (*marks)(unsafe.Pointer(&m.Room)) }

func (k *marks) has(flag uint64) bool { return k.flags&flag != 0 }
