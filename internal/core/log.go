package core

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/rs/zerolog"
)

// Logger returns the object's logger, whose lines go to the journal.
func (o *Object) Logger() *zerolog.Logger {
	if o.logger == nil {
		l := zerolog.New(logWriter{o}).Level(o.Host.LogLevel)
		o.logger = &l
	}
	return o.logger
}

type logWriter struct{ o *Object }

// Write stamps a line. It is no operation in the sense of Mark, so that the log
// level cannot change a run.
func (w logWriter) Write(line []byte) (int, error) {
	o := Running(w.o.handle)
	path, _ := json.Marshal(o.Path()) // a string always encodes
	data := fmt.Appendf(nil, `{"vt":%s,"site":%d,"object":%s`, o.Now.At.Decimal(), o.Host.Site, path)
	if fields := bytes.TrimPrefix(line, []byte("{")); bytes.HasPrefix(fields, []byte("}")) {
		data = append(data, fields...)
	} else {
		data = append(append(data, ','), fields...)
	}
	o.record(Logged).Data = data
	return len(line), nil
}

// Warn logs a warning of the runtime's own, at the journal's next release.
func (h *Host) Warn(text string) {
	var line bytes.Buffer
	log := zerolog.New(&line).Level(h.LogLevel)
	if log.Warn().Int("site", h.Site).Msg(text); line.Len() > 0 {
		h.Records = append(h.Records, Record{Stamp: Stamp{From: ID{Born: declared}}, Kind: Logged, Data: line.Bytes()})
	}
}
