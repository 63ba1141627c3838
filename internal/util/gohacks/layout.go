package gohacks

import (
	"fmt"
	"reflect"
	"runtime"
	"time"
	"unsafe"
)

// Slice is the inside of any slice.
type Slice struct {
	Data     unsafe.Pointer
	Len, Cap int
}

// Held returns the address of the data word of the interface at v. If the interface holds a single pointer,
// that word is the pointer. Otherwise it points to a box with the value.
func Held(v unsafe.Pointer) unsafe.Pointer { return unsafe.Add(v, unsafe.Sizeof(v)) }

// Zone returns the address of the field in which the time.Time at v has its zone.
func Zone(v unsafe.Pointer) **time.Location { return (**time.Location)(unsafe.Add(v, zoneOffset)) }

var zoneOffset = func() uintptr {
	for f := range reflect.TypeFor[time.Time]().Fields() {
		if f.Type == reflect.TypeFor[*time.Location]() {
			return f.Offset
		}
	}
	return 0
}()

// CheckLayout returns an error if this Go lays out slices, maps, interfaces or times otherwise than this file
// assumes.
func CheckLayout() error {
	slice := make([]int, 1, 2)
	table := map[int]int{}
	zone := time.FixedZone("", 1)
	var direct, boxed any = &slice[0], [2]int{7, 8}
	instant := time.Unix(0, 0).In(zone)
	changed := ""
	switch {
	case *(*Slice)(unsafe.Pointer(&slice)) != Slice{unsafe.Pointer(&slice[0]), 1, 2}:
		changed = "slices"
	case *(*unsafe.Pointer)(unsafe.Pointer(&table)) != reflect.ValueOf(table).UnsafePointer():
		changed = "maps"
	case *(**int)(Held(unsafe.Pointer(&direct))) != &slice[0] || **(**[2]int)(Held(unsafe.Pointer(&boxed))) != boxed:
		changed = "interfaces"
	case zoneOffset == 0 || *Zone(unsafe.Pointer(&instant)) != zone:
		changed = "times"
	default:
		return nil
	}
	return fmt.Errorf("%s lays out %s in a way that this timelock does not know: use a newer timelock, or an older Go",
		runtime.Version(), changed)
}
