package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/spell"
)

var errEmpty = errors.New("the cell is empty")

type cellError struct {
	line int
	error
}

// Place names a line, as a message begins.
func (f *File) Place(line int) string {
	if f.sheet != "" {
		return fmt.Sprintf("%s, sheet %s, row %d", f.Name, spell.Quote(f.sheet), line)
	}
	return fmt.Sprintf("%s, line %d", f.Name, line)
}

func (f *File) blame(c *column, at cell, err error) *cellError {
	return &cellError{at.line, fmt.Errorf("%s, column %d (%s): %w", f.Place(at.line), c.index+1, spell.Clip(c.header), err)}
}

// refuse is blame for a cell's own text, which the message begins with.
func (f *File) refuse(c *column, at cell, format string, args ...any) error {
	return f.blame(c, at, fmt.Errorf("%s %s", spell.Quote(at.text), fmt.Sprintf(format, args...)))
}

// doubt warns of the first cell of a column that has a kind of doubt.
func (f *File) doubt(c *column, at cell, format string, args ...any) {
	if !slices.Contains(c.warned, format) {
		c.warned = append(c.warned, format)
		f.Warn(f.blame(c, at, fmt.Errorf(format, args...)).Error())
	}
}
