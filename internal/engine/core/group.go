package core

import "fmt"

// Each group has a group monitor: a stock monitor through which its clients are joined
// and interrupted. A client takes no message but its own reply, so that it can
// anticipate; the group monitor takes the others for it, in stamp order.

// GroupMonitorOf is the address of a group's own monitor.
func (w *World) GroupMonitorOf(group int32) Address {
	return Address{w.Groups[group].groupMonitorKey, group, int32(len(w.Objects)) + group}
}

// MailboxGroup is the group whose monitor keeps the object's interrupts, and its waits for several things. A task's
// stays where the task began, since that is where others seek it. Any other object uses the group that it is in.
func (o *Object) MailboxGroup() int32 {
	if o.Options&Interruptible != 0 {
		return o.Client.Home
	}
	return o.Group
}

// Monitor returns a monitor of this host. It opens a group monitor at first use.
func (h *Host) Monitor(at Address) *Monitor {
	if m := h.World.Monitors[at.Monitor]; m != nil {
		return m
	}
	return h.openGroupMonitor(at)
}

func (h *Host) openGroupMonitor(at Address) *Monitor {
	w := h.World
	origin := newOrigin(ID{Born: AtBuild, Nth: uint64(at.Monitor)}, at.Key, w.MonitorName(at.Monitor))
	m := newMonitor(w, &Declared{Origin: *origin, Group: at.Group}, w.GroupMonitor)
	h.adoptMonitor(m)
	w.Monitors[at.Monitor] = m
	return m
}

// MonitorName names the declared object or the group monitor that has the given index in Monitors.
func (w *World) MonitorName(monitor int32) string {
	if g := int(monitor) - len(w.Objects); g >= 0 {
		// Traces have this name, so it stays.
		return fmt.Sprintf("the office of %s", w.Groups[g].Name)
	}
	return w.Objects[monitor].Name
}

// Class returns the class of the monitor that has the given index, or nil for a client.
func (w *World) Class(monitor int32) *Class {
	switch {
	case monitor == NoMonitor:
		return nil
	case int(monitor) >= len(w.Objects):
		return w.GroupMonitor
	}
	return w.Targets[monitor].Class
}
