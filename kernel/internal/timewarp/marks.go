package timewarp

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// marks is what Time Warp keeps about a message. It overlays core.Margin's Room, the part of each message that is
// reserved for the engine. The margin also has a Serial, which is unique to a revocable message between kernels,
// and 0 for all others.
type marks struct {
	// undoneSends lists what the receiver sent when it took this message, in an execution that has been undone.
	// Lazy cancellation leaves those standing until it sees whether the next execution sends them again.
	undoneSends *core.Message
	// sibling links the messages that one execution sent.
	sibling *core.Message
	flags   uint64
}

// These are the flags.
const (
	// taken means that the message is in its receiver's history, and in no queue.
	taken = 1 << iota
	// cancelled means that its anti-message has met it.
	cancelled
	// deferred means that an execution of it was aborted as a possible endless loop (see watchdog.go), so that it
	// must wait until it is certain.
	deferred
)

// This does not compile unless the marks fill the room in the margin exactly.
var _ [0]struct{} = [unsafe.Sizeof(core.Margin{}.Room) - unsafe.Sizeof(marks{})]struct{}{}

func marksOf(m *core.Message) *marks { return (*marks)(unsafe.Pointer(&m.Room)) }

func (k *marks) has(flag uint64) bool { return k.flags&flag != 0 }
