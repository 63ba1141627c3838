package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/util/spell"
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

// Cell names a cell, as a message begins. column counts the file's columns from 0.
func (f *File) Cell(line, column int) string {
	if f.sheet != "" {
		return fmt.Sprintf("%s, sheet %s, cell %s%d", f.Name, spell.Quote(f.sheet), letters(column), line)
	}
	return fmt.Sprintf("%s, column %d", f.Place(line), column+1)
}

// place is the column in the file that has one of the headers.
func (f *File) place(index int) int {
	if f.places != nil {
		return f.places[index]
	}
	return index
}

func (f *File) columnName(index int) string {
	if f.sheet != "" {
		return letters(f.place(index))
	}
	return fmt.Sprint(index + 1)
}

func (f *File) blame(c *column, at cell, err error) *cellError {
	return &cellError{at.line, fmt.Errorf("%s (%s): %w", f.Cell(at.line, f.place(c.index)), spell.Clip(c.header), err)}
}

// refuse returns an error that names a cell, quotes its text, and goes on with the format.
func (f *File) refuse(c *column, at cell, format string, args ...any) error {
	return f.blame(c, at, fmt.Errorf("%s %s", spell.Quote(at.text), fmt.Sprintf(format, args...)))
}

// doubt warns that a cell could be read in another way. It does so once for each column and format.
func (f *File) doubt(c *column, at cell, format string, args ...any) {
	if !slices.Contains(c.warned, format) {
		c.warned = append(c.warned, format)
		f.Warn(f.blame(c, at, fmt.Errorf(format, args...)).Error())
	}
}
