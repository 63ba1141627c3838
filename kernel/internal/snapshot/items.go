package snapshot

// A snapshot is a list of items, each of which begins with one of these tags. Notes, births, inputs and
// origins may be shared, so each is an item of its own, which later ones refer to by number.
// The values of all constants in this file are stored, and must not change.
const (
	noteItem byte = iota
	birthItem
	clientItem
	monitorItem
	messageItem
	observationItem
	recordItem
	inputsItem
	// refusalItem says why the snapshot cannot be resumed.
	refusalItem
	originItem
	// replyItem is a shorter noteItem, for a note that holds only the reply to a call.
	replyItem

	// The rest come only with travellers, between two kernels: see common.go. A milestone or a lasting
	// item has both kernels remember the item before it, and a known item refers to one that they remember.
	milestoneItem
	knownNoteItem
	lastingBirthItem
	knownBirthItem
	lastingInputsItem
	knownInputsItem
)

// These say, in a start point, what must be replayed to make its closure again.
const (
	entryMaker  = iota // one entry, from its log
	clientMaker        // a client, from its birth and its log
	inputsMaker        // a whole monitor, from its inputs
)

// These say, in a birth, where the client's code is found.
const (
	declaredBody   = iota // among the objects that the build declared
	kindBody              // in a kind, which comes with an argument
	startPointBody        // in a closure, which comes as a start point
)
