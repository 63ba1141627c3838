package core

import "fmt"

// Departure is the error for an object that did not repeat its past.
type Departure struct {
	Object string
	At     Time
	How    string
}

func (d *Departure) Error() string {
	return fmt.Sprintf("%q at %v: a replay departed from its log: %s\n%s", d.Object, d.At, d.How, LikelyCauses)
}

// LikelyCauses is advice for a model that does not repeat itself.
const LikelyCauses = `An object must do the same whenever it gets the same messages. Likely causes:
  - it ranges over a map, whose order changes
  - it reads the wall clock, or random numbers that do not come from Rand()
  - it shares memory with another object, such as a captured or global variable
  - it carries a variable from one round of a Loop to the next outside the Loop's state
  - an entry keeps a pointer into the monitor's state across a wait
  - a Clone or Undo method is wrong`

// Depart stops the run because the running object did not repeat its past.
func (o *Object) Depart(how string) {
	o.noteDeparture(how)
	o.unwind()
}

// noteDeparture is Depart for a caller that must return: it only marks the stack as being given up.
func (o *Object) noteDeparture(how string) {
	o.Host.Break(&Departure{o.Path(), o.Now.At, how})
	o.mode = unwinding
}
