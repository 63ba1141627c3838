package table

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// A resumed run must get the rows that it began with, even if a later release would read its file otherwise. So a
// checkpoint keeps each table as it was read, in a form that needs no judgement: gzipped JSON, with each cell as plain
// text. This is part of the checkpoint's format.

// kept is a table as it was read.
type kept struct {
	Rows int
	// Fields has the cells of each field, by its name.
	Fields map[string]*keptField
	Zones  []keptZone
	// zones are the Zones themselves.
	zones []*time.Location
}

// keptField has the cells that are not empty, and the row of each. A time is in nanoseconds, and a date is its seconds
// since 1970, its nanoseconds and the index of its zone. A type that reads itself from text has the text that it was given.
type keptField struct {
	Rows  []int
	Texts [][]byte
}

// keptZone is the zone of some dates. Dates that shared a zone do so again, since a model may compare them with ==.
type keptZone struct {
	// Role is the zone's index in knownZones, or -1 for one with a fixed Offset.
	Role   int
	Name   string
	Offset int
}

// knownZones are those that a file's dates can have, besides offsets of their own.
func (f *File) knownZones() []*time.Location {
	return []*time.Location{time.UTC, f.Hints.zone, f.Zero.Location(), time.Local}
}

// KeyOf returns the key under which the rows are kept. path includes the hints, and is empty for a built-in table.
func (f *File) KeyOf(row reflect.Type, path string) string {
	var key strings.Builder
	fmt.Fprintf(&key, "%q %q %s %s", path, f.Columns, f.Zero.Format(time.RFC3339Nano), f.Hints.zone)
	if path == "" {
		fmt.Fprintf(&key, " %.8x", sha256.Sum256(f.Data))
	}
	for i := 0; row.Kind() == reflect.Struct && i < row.NumField(); i++ {
		field := row.Field(i)
		fmt.Fprintf(&key, " %s %s %q", field.Name, field.Type, field.Tag.Get("column"))
	}
	return key.String()
}

// ReadAndKeep is Read that also returns the rows in the form that Restore takes.
func (f File) ReadAndKeep(row reflect.Type) (reflect.Value, []byte, error) {
	f.keeping = &kept{Fields: map[string]*keptField{}}
	rows, err := f.Read(row)
	if err != nil {
		return rows, nil, err
	}
	f.keeping.Rows = rows.Len()
	var data bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&data, gzip.BestSpeed) // the level is valid
	err = errors.Join(json.NewEncoder(packer).Encode(f.keeping), packer.Close())
	return rows, data.Bytes(), err
}

func (k *kept) add(f *File, field reflect.StructField, at cell, v reflect.Value) {
	text := at.text
	t := v.Type()
	switch {
	case t == params.DateType:
		date := v.Interface().(time.Time)
		text = fmt.Sprint(date.Unix(), date.Nanosecond(), k.zoneOf(f, date))
	case t == params.DecimalType:
		text = v.Addr().Interface().(*apd.Decimal).String()
	case !IsQuantity(t):
	case v.CanInt():
		text = strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		text = strconv.FormatUint(v.Uint(), 10)
	default:
		text = strconv.FormatFloat(v.Float(), 'g', -1, 64)
	}
	if k.Fields[field.Name] == nil {
		k.Fields[field.Name] = new(keptField)
	}
	cells := k.Fields[field.Name]
	cells.Rows = append(cells.Rows, at.row)
	cells.Texts = append(cells.Texts, []byte(text))
}

// zoneOf returns the index of a date's zone, which it adds if that is new.
func (k *kept) zoneOf(f *File, date time.Time) int {
	zone := date.Location()
	i := slices.Index(k.zones[max(len(k.zones)-zonesSearched, 0):], zone)
	if i >= 0 {
		return max(len(k.zones)-zonesSearched, 0) + i
	}
	name, offset := date.Zone()
	k.zones = append(k.zones, zone)
	k.Zones = append(k.Zones, keptZone{slices.Index(f.knownZones(), zone), name, offset})
	return len(k.zones) - 1
}

// zonesSearched bounds the search, since each cell with an offset may have a zone of its own.
const zonesSearched = 64

// Restore returns the rows that ReadAndKeep has kept.
func (f File) Restore(row reflect.Type, data []byte) (reflect.Value, error) {
	var k kept
	unpacker, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		err = json.NewDecoder(unpacker).Decode(&k)
	}
	if err != nil || k.Rows < 0 || k.Rows > safefile.MaxInput {
		return reflect.Value{}, f.keptError(err)
	}
	known := f.knownZones()
	for _, z := range k.Zones {
		zone := time.FixedZone(z.Name, z.Offset)
		if z.Role >= 0 && z.Role < len(known) && known[z.Role] != nil {
			zone = known[z.Role]
		}
		k.zones = append(k.zones, zone)
	}
	rows := reflect.MakeSlice(reflect.SliceOf(row), k.Rows, k.Rows)
	for field := range row.Fields() {
		err = k.restoreField(rows, field)
		if err != nil {
			return reflect.Value{}, f.keptError(err)
		}
	}
	return rows, nil
}

func (f *File) keptError(err error) error {
	return fmt.Errorf("%s: the checkpoint's copy of its rows cannot be read: %v", f.Name, err)
}

func (k *kept) restoreField(rows reflect.Value, field reflect.StructField) error {
	cells := k.Fields[field.Name]
	if cells == nil {
		return nil
	}
	texts := spellings{}
	for i, row := range cells.Rows {
		if row < 0 || row >= k.Rows || i >= len(cells.Texts) {
			return io.ErrUnexpectedEOF
		}
		v := rows.Index(row).FieldByIndex(field.Index)
		if v.Kind() == reflect.Pointer {
			v.Set(reflect.New(field.Type.Elem()))
			v = v.Elem()
		}
		err := k.restoreCell(v, string(cells.Texts[i]), texts)
		if err != nil {
			return err
		}
	}
	return nil
}

func (k *kept) restoreCell(v reflect.Value, text string, texts spellings) error {
	t := v.Type()
	switch {
	case t == params.DateType:
		var seconds, nanoseconds int64
		var zone uint
		_, err := fmt.Sscan(text, &seconds, &nanoseconds, &zone)
		if err != nil || zone >= uint(len(k.zones)) {
			return fmt.Errorf("%q is no date", text)
		}
		v.Set(reflect.ValueOf(time.Unix(seconds, nanoseconds).In(k.zones[zone])))
		return nil
	case t == params.DecimalType || !IsQuantity(t):
		return params.Parse(v, texts.of(text))
	case v.CanInt():
		n, err := strconv.ParseInt(text, 10, 64)
		v.SetInt(n)
		return err
	case v.CanUint():
		n, err := strconv.ParseUint(text, 10, 64)
		v.SetUint(n)
		return err
	}
	x, err := strconv.ParseFloat(text, 64)
	v.SetFloat(x)
	return err
}
