// Package conformance holds the one table of models that every engine must run to
// the same answer. It has only tests.
//
// To add a model, add a row to the list in the file for its topic. A row says what
// the sequential engine must give; the table then holds every engine, placement
// and number of sites to that.
package conformance
