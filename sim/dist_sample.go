package sim

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file has the parameter that names a file's column, as in sample(calls.csv, talk, outcome=served). It stays a
// name until the model is built, and then becomes an empirical distribution. So its file is an input like any other,
// which sites share and checkpoints keep.

var sampleForm = spell.Pattern(`(?is)^\s*sample\s*\((.*)\)\s*$`)

// parseSample reads what is between the brackets of sample(…).
func parseSample(list string) (Dist, error) {
	words := params.SplitList(list)
	if len(words) < 2 || slices.Contains(words, "") {
		return Dist{}, fmt.Errorf("a sample needs a file and a column, and may have conditions, as in %s",
			"sample(calls.csv, talk, outcome=served)")
	}
	// The text goes into args, a byte each. A field of its own would change digests and checkpoints, which have Dists.
	d := Dist{family: unreadSample}
	for _, b := range []byte(strings.Join(words, ",")) {
		d.args = append(d.args, float64(b))
	}
	return d, nil
}

// sampleText returns what parseSample has kept.
func (d *Dist) sampleText() string {
	var text []byte
	for _, b := range d.args {
		text = append(text, byte(b))
	}
	return string(text)
}

// readSamples replaces each unread sample in v, which is a copy of a model's parameters or a part of one.
func (w *World) readSamples(v reflect.Value) (err error) {
	switch {
	case v.Type() == reflect.TypeFor[Dist]() && v.CanSet():
		d := v.Addr().Interface().(*Dist)
		if d.family == unreadSample {
			*d, err = w.readSample(d.sampleText())
		}
	case v.Kind() == reflect.Slice && v.Type().Elem() == reflect.TypeFor[Dist]() && v.CanSet():
		list := slices.Clone(v.Convert(reflect.TypeFor[[]Dist]()).Interface().([]Dist))
		if slices.ContainsFunc(list, func(d Dist) bool { return d.family == unreadSample }) {
			v.Set(reflect.ValueOf(list))
		}
		for i := 0; i < v.Len() && err == nil; i++ {
			err = w.readSamples(v.Index(i))
		}
	case v.Kind() == reflect.Struct:
		for i := 0; i < v.NumField() && err == nil; i++ {
			err = w.readSamples(v.Field(i))
		}
	}
	return err
}

// sampleKey is the key of a sample that the runs of a study share.
type sampleKey string

func (w *World) readSample(text string) (d Dist, err error) {
	world, _ := w.open()
	words := params.SplitList(text)
	for i, word := range words {
		unquoted, notQuoted := strconv.Unquote(word)
		if notQuoted == nil {
			words[i] = unquoted
		}
	}
	f := table.File{Warn: world.Warn}
	f.Name, f.Hints, err = table.SplitHints(words[0])
	if err != nil {
		return d, err
	}
	f.Data, err = world.ReadFile(f.Name, safefile.MaxInput)
	if err != nil {
		return d, err
	}
	key := "sample(" + text + ")"
	kept := world.Kept(key)
	if kept != nil {
		var values []float64
		err = json.Unmarshal(kept, &values)
		return Empirical(values...), err
	}
	if world.Readings != nil {
		known, isKnown := world.Readings.Load(sampleKey(text))
		if isKnown {
			return Empirical(known.([]float64)...), nil
		}
	}

	columns, err := f.Select(table.Query{Terms: words[1:2], Where: words[2:], TimeType: reflect.TypeFor[Time]()})
	if err != nil {
		return d, err
	}
	values := slices.DeleteFunc(columns[0].Values, math.IsNaN)
	if len(values) == 0 || columns[0].Measure == table.Dates {
		return d, fmt.Errorf("%s: column %s has no numbers or durations to sample", f.Name, spell.Quote(words[1]))
	}
	slices.Sort(values)
	if world.Readings != nil {
		world.Readings.Store(sampleKey(text), values)
	}
	if world.KeepTable != nil {
		kept, err = json.Marshal(values)
		world.KeepTable(key, kept)
	}
	return Empirical(values...), err
}
