package core

// Answer replies to a call with a result, which must be of the entry's type.
func Answer[R any](mon *Monitor, t *Ticket, result R) {
	e := mon.Class.Entries[t.Entry]
	if c := mon.directCaller(t); c != nil {
		Pack(mon.Host, e.Result, &c.reply, result)
		mon.answerDirectly(c, e)
		return
	}
	m := mon.Host.NewMessage()
	Pack(mon.Host, e.Result, &m.Value, result)
	mon.Reply(t, m)
}

// AnswerPacked is Answer for a result that is packed already.
func (mon *Monitor) AnswerPacked(t *Ticket, result *Payload) {
	if c := mon.directCaller(t); c != nil {
		c.reply = *result
		mon.answerDirectly(c, mon.Class.Entries[t.Entry])
		return
	}
	m := mon.Host.NewMessage()
	m.Value = *result
	mon.Reply(t, m)
}

// Reply replies to a call with the result packed in m, a new message.
func (mon *Monitor) Reply(t *Ticket, m *Message) {
	m.Tick = mon.Now.Next()
	m.Kind = Reply
	m.To = t.Caller
	m.Re = t.Call
	m.Entry = mon.Class.Entries[t.Entry]
	mon.send(m)
}

// directCaller returns the caller if its reply needs no message, or else nil. A client waits for nothing but its
// reply, so an engine that takes shortcuts need not queue that for a client of the same host.
func (mon *Monitor) directCaller(t *Ticket) *Client {
	h := mon.Host
	if h.shortcuts == nil {
		return nil
	}
	ordinary := mon.isOrdinary(mon.Now.Step+1, t.Caller.Group) || h.Check && mon.isOrdinaryButForChecks(t)
	if !ordinary {
		return nil
	}
	c := h.Clients.Find(t.Caller.Key)
	if admits := h.shortcuts.Admits; admits == nil || c != nil && admits(c) {
		return c
	}
	return nil
}

// isOrdinaryButForChecks reports whether a reply would be ordinary in a run that had no checks. A checked run takes
// the shortcut for such a reply too, or the checks would never test the shortcut.
func (mon *Monitor) isOrdinaryButForChecks(t *Ticket) bool {
	h := mon.Host
	return len(h.watchers) == 0 && mon.Now.Step < h.MaxSteps && mon.isOrdinarySender(t.Caller.Group)
}

// answerDirectly has the effects of sending, committing and taking a reply, with no message. The result must be in
// c.reply already.
func (mon *Monitor) answerDirectly(c *Client, e *Entry) {
	h := mon.Host
	at := Tick{At: mon.Now.At, Step: mon.Now.Step + 1}
	hash := mon.hashStamp(at, Reply, c.Key) ^ e.hash
	if s := e.Result; s != nil && s.dense {
		hash = c.reply.hashWords(hash)
	} else if s != nil {
		hash = s.hashSlowly(hash, &c.reply)
	}
	mon.countSent(hash)
	h.Digest += hash
	c.acceptReply(at)
	h.shortcuts.Ready = append(h.shortcuts.Ready, c)
}
