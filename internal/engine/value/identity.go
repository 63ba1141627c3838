package value

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"time"
	"unique"
	"unsafe"

	"github.com/cockroachdb/apd/v3"
)

// Some values are equal only if they hold the very same pointer: a unique.Handle, a time zone, the sign of an
// apd.BigInt. A copy shares that pointer, and a decoder must find the one that its own process uses.

// apdNegative is the pointer that stands for the sign of a small apd.BigInt.
var apdNegative = *word(unsafe.Pointer(apd.NewBigInt(-1)))

// interners has, for each type of unique.Handle that can be made here, a function from
// a value to its handle. Go has no way to make one for a type that is known only by reflection.
var interners = map[reflect.Type]func(unsafe.Pointer) unsafe.Pointer{}

func intern[T comparable]() {
	interners[reflect.TypeFor[unique.Handle[T]]()] = func(v unsafe.Pointer) unsafe.Pointer {
		h := unique.Make(*(*T)(v))
		return *word(unsafe.Pointer(&h))
	}
}

func init() {
	intern[string]()
	intern[int]()
	intern[int32]()
	intern[int64]()
	intern[uint32]()
	intern[uint64]()
	intern[float64]()
	intern[netip.Addr]()

	// A netip.Addr has a handle to its family and zone. That type is unexported, so the only way to get such a
	// handle is to make an address, and take it from there.
	for f := range reflect.TypeFor[netip.Addr]().Fields() {
		if f.Type.PkgPath() != "unique" {
			continue
		}
		detail := f.Type.Field(0).Type.Elem()
		interners[f.Type] = func(v unsafe.Pointer) unsafe.Pointer {
			addr := netip.IPv4Unspecified()
			if d := reflect.NewAt(detail, v).Elem(); d.Field(0).Bool() {
				addr = netip.IPv6Unspecified().WithZone(d.Field(1).String())
			}
			return *word(unsafe.Add(unsafe.Pointer(&addr), f.Offset))
		}
	}
}

// boxable are the types that a stored interface may hold, besides the parts of the state.
// A checkpoint names one by its place here, so the list only grows.
type boxable struct {
	_ bool
	_ int
	_ int32
	_ int64
	_ uint64
	_ float64
	_ string
	_ time.Time
	_ *rand.Rand
	_ *rand.PCG
	_ *rand.ChaCha8
}
