package link

import (
	"errors"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// An encoded reason begins with one of these tags. For a lost site the tag is lostReason plus the site's rank.
const (
	noReason = iota
	otherReason
	lostReason
)

// AppendReason encodes why a site leaves, which may be nil. A reason is passed on as it is, so
// that every site names the first cause, whichever it hears from first.
func AppendReason(b []byte, why error) []byte {
	if gone, ok := errors.AsType[*LostError](why); ok {
		return append(wire.Int(b, lostReason+gone.Site), gone.Cause...)
	}
	if why != nil {
		return append(wire.Int(b, otherReason), why.Error()...)
	}
	return wire.Int(b, noReason)
}

// ReadReason decodes what AppendReason wrote in a run of so many sites.
func ReadReason(b []byte, sites int) error {
	r := wire.Reader{Rest: b}
	kind := r.Index(lostReason + sites)
	switch kind {
	case noReason:
		return r.Err
	case otherReason:
		return errors.New(string(r.Rest))
	default:
		return &LostError{Site: kind - lostReason, Cause: string(r.Rest)}
	}
}

// Goodbye encodes why a site leaves. If there is no reason, its exit status follows, in one byte.
func Goodbye(why error, status int) []byte {
	b := AppendReason(nil, why)
	if why == nil {
		b = append(b, byte(status))
	}
	return b
}

// ReadStatus returns the exit status in a goodbye, or 0 if it has none.
func ReadStatus(b []byte) int {
	if len(b) != 2 || b[0] != noReason {
		return 0
	}
	return int(b[1])
}
