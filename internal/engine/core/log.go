package core

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/value"
)

// Logger returns the object's logger, whose lines go to the journal.
func (o *Object) Logger() *zerolog.Logger {
	if o.logger == nil {
		l := zerolog.New(&logWriter{o: o}).Level(min(o.Host.LogLevel, zerolog.FatalLevel))
		o.logger = &l
	}
	return o.logger
}

// logWriter turns the lines of an object's logger into records.
type logWriter struct {
	value.Runtime
	o *Object
	// last is the last line, for Close.
	last []byte
}

// Close is called by zerolog after a Fatal line, just before it would end the process. It fails the object instead,
// and so never returns.
func (w *logWriter) Close() error {
	var fields struct{ Level, Message string }
	_ = json.Unmarshal(w.last, &fields)
	if fields.Level != zerolog.LevelFatalValue || fields.Message == "" {
		Running(w.o.handle).Failf("it logged a fatal error")
	}
	Running(w.o.handle).Failf("it logged a fatal error: %s", fields.Message)
	return nil
}

// Write adds the time, replication, site and object to a line of JSON, and records it. That does not count as an
// operation, so the log level cannot change a run.
func (w *logWriter) Write(line []byte) (int, error) {
	o := Running(w.o.handle)
	w.last = append(w.last[:0], line...)
	path, _ := json.Marshal(o.Path()) // a string always encodes
	data := fmt.Appendf(nil, `{"vt":%s,"replication":%d,"site":%d,"object":%s`,
		o.Now.At.Decimal(), o.Host.World.Replication, o.Host.Site, path)
	if dates := o.Host.World.Calendar; dates != nil {
		data = fmt.Appendf(data, `,"vt_date":"%s"`, dates.Date(o.Now.At).Format(time.RFC3339Nano))
	}
	fields := bytes.TrimPrefix(line, []byte("{"))
	if !bytes.HasPrefix(fields, []byte("}")) {
		data = append(data, ',')
	}
	data = append(data, fields...)
	if o.Host.LogLevel <= zerolog.FatalLevel {
		o.nextRecord(Logged).Data = data
	}
	return len(line), nil
}

// Warn logs a warning of the runtime's own, at the journal's next release.
func (h *Host) Warn(text string) {
	h.Records = append(h.Records, Record{Stamp: Stamp{From: ID{Born: AtBuild}}, Kind: Warned, Data: []byte(text)})
}
