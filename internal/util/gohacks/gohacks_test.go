package gohacks

import (
	"reflect"
	"testing"
	"unsafe"
)

func TestEveryTrialPassesUnlessTheBuildIsPlain(t *testing.T) {
	err := CheckLayout()
	if err != nil || !namesMethods() || readsClosures == plain || FindsReceivers() == plain {
		t.Errorf("layout: %v; names: %v; closures: %v; receivers: %v", err, namesMethods(), readsClosures, FindsReceivers())
	}
}

func TestCodeIsWhatReflectionSays(t *testing.T) {
	var none func()
	if Code(CheckLayout) != reflect.ValueOf(CheckLayout).Pointer() || Code(none) != 0 {
		t.Error(Code(CheckLayout), Code(none))
	}
}

type car struct{ miles int }

func (c *car) drive() { c.miles++ }
func (c car) show()   {}

func TestOnlyAMethodThatCanChangeItsReceiverIsBound(t *testing.T) {
	c := new(car)
	typ, at, bound := Receiver(c.drive)
	if found := typ == reflect.TypeOf(c).Elem() && at == unsafe.Pointer(c); !bound || found == plain {
		t.Errorf("a method: %v at %p, %v", typ, at, bound)
	}
	// By its name alone, the method of a value cannot be told from that of an interface, which may hold a pointer.
	if _, _, bound := Receiver(c.show); bound != plain {
		t.Errorf("the method of a value: %v", bound)
	}
	for i, f := range []func(){func() { c.drive() }, nil} {
		if _, _, bound := Receiver(f); bound {
			t.Errorf("function %d is taken for a method", i)
		}
	}
}
