package node

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// ItemsOf names what a frame holds.
func ItemsOf(w *core.World, frame []byte) (items []string) {
	r := &wire.Reader{Rest: frame}
	r.Uint()
	r.Uint()
	for len(r.Rest) > 0 {
		// An agreement's item and a report, which follows its lives, each end their frame.
		if kind := r.Byte(); kind != messageItem {
			return append(items, map[byte]string{counselItem: "counsel", estimationItem: "estimation", livesItem: "report"}[kind])
		}
		var m core.Message
		r.Uint()
		w.ReadMessage(r, &m)
		items = append(items, m.Kind.String())
	}
	return items
}
