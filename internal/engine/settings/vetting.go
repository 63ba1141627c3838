package settings

import "slices"

// Vetting is what vet has shown of the memory that a model's clients change. It lists what is
// safe, so whatever a run cannot find in it is done in the slow way that is always right.
type Vetting struct {
	// ClientsStand means that no client may be rolled back, because some client changes memory that a rollback would
	// not put back.
	ClientsStand bool
	// RunsApart means that the model may change a package variable. Each run of a study then
	// needs a process of its own.
	RunsApart bool
	// Unsure means that the model may share memory, so that nothing is known of it.
	Unsure bool
	// Loops has each Loop by its place in the source, as in "ferry.go:31".
	Loops map[string]VettedLoop
	// Receivers lists, for each client that is a method, the fields of its receiver that it changes. The key is a
	// name such as "example.com/ferry.ship.sail".
	Receivers map[string][]string
	// Moves says whether a client may travel, or start a closure that moves. The key is the place of
	// its function in the source.
	Moves map[string]bool
	// EntriesStay means that no monitor's entry starts a closure that moves.
	EntriesStay bool
}

// VettedLoop says what the save points of a Loop must hold.
type VettedLoop struct {
	// Fields are those of the state that its rounds change. An empty name stands for the whole state.
	Fields []string
	// Inherited means that the client did not make the state itself.
	Inherited bool
	// Fault says why the Loop can have no save points, and how to mend that. It is empty if it can.
	Fault string
}

// NewVetting returns a Vetting that lists nothing yet.
func NewVetting() *Vetting {
	return &Vetting{Loops: map[string]VettedLoop{}, Receivers: map[string][]string{}, Moves: map[string]bool{}}
}

// AddLoop notes one use of a Loop. Several kinds of client may run the same Loop. It has a Fault if any use has, or
// if they change different fields.
func (v *Vetting) AddLoop(place string, l VettedLoop) {
	known, listed := v.Loops[place]
	switch {
	case !listed || known.Fault == "" && l.Fault != "":
		known = l
	case known.Fault == "" && !slices.Equal(known.Fields, l.Fields):
		known.Fault = "its clients change different parts of its state. To mend it, give each kind of client a Loop of its own"
	}
	known.Inherited = known.Inherited || l.Inherited || v.Loops[place].Inherited
	v.Loops[place] = known
}

// AddReceiver notes the fields that a method changes in its receiver. If two uses disagree, neither is trusted, and
// no client may be rolled back.
func (v *Vetting) AddReceiver(method string, fields []string) {
	known, listed := v.Receivers[method]
	if listed && !slices.Equal(known, fields) {
		v.ClientsStand, v.Unsure = true, true
	}
	v.Receivers[method] = fields
}

// Add merges in what vet has shown of another package.
func (v *Vetting) Add(other *Vetting) {
	v.ClientsStand = v.ClientsStand || other.ClientsStand
	v.Unsure = v.Unsure || other.Unsure
	v.EntriesStay = v.EntriesStay && other.EntriesStay
	for place, moves := range other.Moves {
		v.Moves[place] = v.Moves[place] || moves
	}
	for place, l := range other.Loops {
		v.AddLoop(place, l)
	}
	for method, fields := range other.Receivers {
		v.AddReceiver(method, fields)
	}
}
