package debugger

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// Help lists the commands.
const Help = `  step [N]            run the next N ticks that have events, and show them
  back [N]            go back N such ticks
  until TIME          run all that is before a time, or go back to it
  continue            run to the next breakpoint, or to the end
  break object TEXT   stop after a message from or to an object whose name holds TEXT
  break entry NAME    stop after a call or a post to that entry, or with Travel, a departure
  delete [N]          remove breakpoint N, or all
  print [TEXT]        show the state of the monitors whose names hold TEXT
  waiting             list who waits where
  stats               show the statistics so far
  quit
`

var commands = []string{"step", "back", "until", "continue", "break", "delete", "print", "waiting", "stats", "quit", "help"}

// breakpoint is of the kind "entry" or "object". A deleted one is zero, so that the others keep their numbers.
type breakpoint struct{ kind, text string }

func (b breakpoint) matches(e kernel.Event) bool {
	switch b.kind {
	case "entry":
		isCall := e.Entry == b.text && e.Kind != "reply"
		isDeparture := e.Kind == "travel" && b.text == "Travel"
		return isCall || isDeparture
	case "object":
		return strings.Contains(e.From, b.text) || strings.Contains(e.To, b.text)
	}
	return false
}

// breakAt returns the index of the first breakpoint that an event hits, or -1.
func (s *Session) breakAt(e kernel.Event) int {
	return slices.IndexFunc(s.breaks, func(b breakpoint) bool { return b.matches(e) })
}

// obey does one command, whose name may be cut short. It reports whether the run is to move, and if so has set the
// goal.
func (s *Session) obey(line string) (moved bool, err error) {
	word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
	rest = strings.TrimSpace(rest)
	if word == "" || word[0] == '#' {
		return false, nil
	}
	i := slices.IndexFunc(commands, func(c string) bool { return strings.HasPrefix(c, word) })
	if i < 0 {
		return false, spell.Unknown("command", word, commands)
	}
	command := commands[i]
	n, countErr := strconv.Atoi(cmp.Or(rest, "1"))
	takesCount := command == "step" || command == "back" || command == "delete"
	if takesCount && (countErr != nil || n < 1) {
		return false, fmt.Errorf("%s takes a number from 1, not %q", command, rest)
	}

	switch command {
	case "step":
		s.goal = goal{steps: n, until: vtime.Never, breaks: true}
	case "continue":
		s.goal = goal{until: vtime.Never, breaks: true}
	case "back":
		s.again = true
		if n <= len(s.past) {
			s.goal = goal{until: s.past[len(s.past)-n]}
		}
	case "until":
		t, err := vtime.Parse(rest)
		if err != nil {
			return false, err
		}
		s.again = len(s.past) > 0 && s.past[len(s.past)-1].At >= t
		s.goal = goal{until: vtime.Tick{At: max(t, 0)}, breaks: !s.again}
	default:
		return false, s.obeyInPlace(command, rest, n)
	}
	return true, nil
}

// obeyInPlace does a command that does not move the run. rest is the text after its name, and n is that as a number.
func (s *Session) obeyInPlace(command, rest string, n int) error {
	switch command {
	case "break":
		kind, text, _ := strings.Cut(rest, " ")
		text = strings.TrimSpace(text)
		if kind != "object" && kind != "entry" || text == "" {
			return errors.New("write break object TEXT, or break entry NAME")
		}
		s.breaks = append(s.breaks, breakpoint{kind, text})
		fmt.Fprintf(s.Out, "breakpoint %d at %s %s\n", len(s.breaks), kind, text)
	case "delete":
		if rest == "" {
			s.breaks = nil
		} else if n > len(s.breaks) {
			return fmt.Errorf("there is no breakpoint %d", n)
		} else {
			s.breaks[n-1] = breakpoint{}
		}
	case "print":
		return s.print(rest)
	case "waiting":
		v := s.halt.Look("")
		fmt.Fprintln(s.Out, v.Waiting, "waiting")
		for _, w := range v.Waiters {
			fmt.Fprintf(s.Out, "  %q in %q, entry %s, since %v\n", w.Client, w.Monitor, w.Entry, w.Since)
		}
	case "stats":
		s.printJSON(s.halt.Look("").Stats)
	case "quit":
		s.quit = true
	default:
		fmt.Fprint(s.Out, Help)
	}
	return nil
}

// print shows the state of the monitor with just that name, or if there is none, of all whose names hold the text.
func (s *Session) print(text string) error {
	monitors := s.halt.Look(text).Monitors
	if i := slices.IndexFunc(monitors, func(m probe.Monitor) bool { return m.Name == text }); i >= 0 {
		monitors = monitors[i : i+1]
	} else if len(monitors) == 0 {
		var names []string
		for _, m := range s.halt.Look("").Monitors {
			names = append(names, m.Name)
		}
		return spell.Unknown("monitor", text, names)
	}
	for _, m := range monitors {
		fmt.Fprintf(s.Out, "%q: ", m.Name)
		s.printJSON(m.State)
	}
	return nil
}

func (s *Session) printJSON(data []byte) {
	var pretty bytes.Buffer
	const maxOneLine = 100
	if len(data) > maxOneLine && json.Indent(&pretty, data, "", "  ") == nil {
		data = pretty.Bytes()
	}
	fmt.Fprintf(s.Out, "%s\n", data)
}

// printPosition says where the run stands.
func (s *Session) printPosition() {
	h := s.halt
	switch {
	case h.Failure != nil:
		fmt.Fprintln(s.Out, "the run has failed:", h.Failure)
	case h.Over:
		fmt.Fprintln(s.Out, "the run is over, at", h.Look("").Time)
	default:
		fmt.Fprintln(s.Out, "stopped before", h.Next)
	}
}
