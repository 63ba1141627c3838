package value

import (
	"fmt"
	"reflect"
)

// CheckSendable says why a value of the type cannot cross a site.
func (p *Type) CheckSendable() error {
	if p.Flat || p.kind == text {
		return nil
	}
	return p.check(p.Go.String(), map[*Type]bool{}, func(k kind) bool { return k == dynamic || k >= constant })
}

// CheckSavable says why a value of the type cannot be copied for a rollback.
func (p *Type) CheckSavable() error {
	p.checking.Do(func() {
		p.unsavable = p.check(p.Go.String(), map[*Type]bool{}, func(k kind) bool { return k == forbidden })
	})
	return p.unsavable
}

// check returns an error that names the first part of the type whose kind is refused. path leads to p.
func (p *Type) check(path string, seen map[*Type]bool, refused func(kind) bool) error {
	if refused(p.kind) {
		return fmt.Errorf("%s is %s", path, p.describe())
	}
	if seen[p] {
		return nil
	}
	seen[p] = true
	for _, f := range p.fields {
		if err := f.check(path+"."+f.name, seen, refused); err != nil {
			return err
		}
	}
	for _, part := range []*Type{p.key, p.elem} {
		if part == nil {
			continue
		}
		inner := path + "[…]"
		if p.kind == pointer {
			inner = path
		}
		if err := part.check(inner, seen, refused); err != nil {
			return err
		}
	}
	return nil
}

func (p *Type) describe() string {
	k := p.Go.Kind()
	switch {
	case k == reflect.Func:
		return "a function"
	case k == reflect.Interface:
		return "an interface"
	case p.kind == constant:
		return `tagged sim:"const"`
	case k == reflect.Chan:
		return "a channel"
	case p.kind == foreign:
		return fmt.Sprintf("a %v, which belongs to this process", p.Go)
	case k == reflect.Pointer:
		return fmt.Sprintf("a %v, which belongs to one object", p.Go)
	}
	return "an unsafe pointer"
}
