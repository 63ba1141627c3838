// Package statechart describes a component's behaviour as a statechart, after
// Feng's distributed statecharts. An instance of a chart is a monitor, so it is
// placed, rolled back and checkpointed like any other.
//
// A chart has nested and orthogonal states, shallow and deep history, entry and
// exit actions, guards, timed transitions, final states, and events with a
// parameter. Steps follow the algorithm of W3C's SCXML: an event is handled to
// completion, with all the internal events that it raises, before the next.
//
// What changes belongs in the chart's data, of type D. Like a monitor's entry, an
// action must not keep a pointer, slice or map from the data across a call.
package statechart

// A model builds a tree of states with chart.go, and tree.go copies and walks such trees. When an instance is started,
// compile.go checks and numbers a copy, and instance.go makes a monitor of it, with an entry for each event. step.go
// takes the transitions. event.go and context.go have what actions can do, directory.go finds and links instances, and
// mermaid.go draws a chart.
