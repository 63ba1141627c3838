package core

import "fmt"

// Each group has an office: a stock monitor through which its clients are joined
// and interrupted. A client takes no message but its own reply, so that it can
// anticipate; the office takes the others for it, in stamp order.

// Office is the class of the offices. Package monitor sets it.
var Office *Class

// OfficeOf is the address of a group's office.
func (w *World) OfficeOf(group int32) Address {
	return Address{w.Groups[group].officeKey, group, int32(len(w.Objects)) + group}
}

// Monitor returns a monitor of this host. It opens an office at first use.
func (h *Host) Monitor(at Address) *Monitor {
	if m := h.World.Monitors[at.Monitor]; m != nil {
		return m
	}
	return h.openOffice(at)
}

func (h *Host) openOffice(at Address) *Monitor {
	w := h.World
	origin := newOrigin(ID{Born: declared, Nth: uint64(at.Monitor)}, at.Key, w.monitorName(at.Monitor))
	m := newMonitor(w, &Declared{Origin: *origin, Group: at.Group}, Office)
	h.adopt(m)
	w.Monitors[at.Monitor] = m
	return m
}

func (w *World) monitorName(monitor int32) string {
	if g := int(monitor) - len(w.Objects); g >= 0 {
		return fmt.Sprintf("the office of %s", w.Groups[g].Name)
	}
	return w.Objects[monitor].Name
}

func (w *World) class(monitor int32) *Class {
	switch {
	case monitor == NoMonitor:
		return nil
	case int(monitor) >= len(w.Objects):
		return Office
	}
	return w.Doors[monitor].Class
}
