package core

import (
	"reflect"
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/calendar"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/engine/ways"
)

// World is what a model's build function declares. Every site builds the same
// one, and its kernels share it; only a monitor's own kernel touches the monitor.
type World struct {
	value.Runtime
	*settings.Settings
	Outside
	// Keeper is set once the run is known to need one.
	Keeper Keeper
	// DefaultUntil is the model's own end.
	DefaultUntil Time
	// Calendar is nil unless the model has said on what date it begins.
	Calendar *calendar.Calendar
	Groups   []Group
	Objects  []*Declared
	// Monitors is indexed like Objects, with nil for a client. The groups' own monitors
	// follow, each nil until it is first used.
	Monitors []*Monitor
	// Targets is what a sender needs of each declared monitor. It is kept apart, or
	// senders would read cache lines that the monitor's own thread is writing.
	Targets []Target
	// GroupMonitor is the class of the groups' own monitors.
	GroupMonitor *Class
	// Kinds has an entry for each declared kind of client.
	Kinds   Class
	Stats   []observe.Stat
	Outputs []Output
	// Units has the unit of each statistic that was given one, by the statistic's name.
	Units  map[string]string
	Tables []Table
	// Lookahead is the promise for pairs of groups that have none of their own.
	Lookahead Time
	// FarCalls means that any two groups may talk at once, so that no route and no lookahead is a promise.
	FarCalls bool

	// Travels means that the build has asked for some group's Place, so that clients may travel.
	Travels bool
	// Encoded has the shapes of the values that stock monitors send in an encoded form, and so in no entry's Arg.
	Encoded []*Shape
	// Finishers complete the build, once the model has declared everything.
	Finishers []func()
	// Closers complete the merged totals, once the end of the run is known.
	Closers []func(*observe.Totals, Time)
	// Staffing has a function for each resource and pool, by its index in Monitors.
	Staffing map[int32]Staffing
	// Warnings are for the log of the first site.
	Warnings []string

	survey
	doomed doomedCalls
	// ways is made when a way is first asked for.
	ways       *ways.Network
	makingWays sync.Once
	// routedGroups counts the groups at which a route begins or ends.
	routedGroups int
	longestRoute Time
	monitorCount int  // how many were declared
	hasLookahead bool // whether the model declares any lookahead or route
	built        bool
	// names gives the index of each named group, statistic and output.
	names     map[scopedName]int
	kindNames []string
	// errs are those passed to Refuse.
	errs     []error
	attached map[reflect.Type]any
}

// Attached returns the world's one value of type T, which starts as zero. It is
// how a package outside this one keeps track of what a build declares.
func Attached[T any](w *World) *T {
	t := reflect.TypeFor[T]()
	if w.attached[t] == nil && !w.built {
		w.attached[t] = new(T)
	}
	p, _ := w.attached[t].(*T)
	return p
}

// Target is what a sender needs to know of a monitor.
type Target struct {
	Address
	Class *Class
}

// Outside is what a build may ask of its site.
type Outside struct {
	// MemoryShortage, if set, returns an error when memory is running out.
	MemoryShortage func() error
	// ReadFile fetches an input file, of at most limit bytes.
	ReadFile func(path string, limit int64) ([]byte, error)
	// Readings caches the input tables that a study's runs have parsed. It is nil outside a study.
	Readings *sync.Map
	// KeptTable, if set, returns what the run that is resumed has made of an input, or nil. KeepTable, if set, takes that
	// for the run's checkpoints.
	KeptTable func(key string) []byte
	KeepTable func(key string, data []byte)
}

// Kept is KeptTable for a caller that does not know whether that is set.
func (o *Outside) Kept(key string) []byte {
	if o.KeptTable == nil {
		return nil
	}
	return o.KeptTable(key)
}

// Group is a set of objects that always share a kernel.
type Group struct {
	Name            string
	Objects         int
	groupMonitorKey uint64
	// Tasks has the keys of the declared clients that the group monitor knows about.
	Tasks []uint64
	// Lookahead is the promise towards all other groups, or -1 if the world's applies.
	Lookahead Time
	// Promises has the lookahead towards particular groups, which overrides that.
	Promises map[int32]Time
	// routes are those that begin here, and routed means that one begins or ends here.
	routes []ways.Route
	routed bool
	// Position is nil, or where it is on a map.
	Position *[2]float64
}

// Declared is an object that build made.
type Declared struct {
	Origin
	Group   int32
	Options Options
	Body    func(*Handle) // nil for a monitor
}

// Output is a stream of values that a handler takes at commit.
type Output struct {
	Name   string
	Shape  *Shape
	Handle func(*Host, Time, *Payload) error
}

// Table describes the rows that a model records, such as one for each client. Fields gives, for each of the Columns,
// the index of its field in the struct type Row.
type Table struct {
	Name    string
	Row     reflect.Type
	Columns []string
	Fields  []int
	// Dated means that the columns begin with one more, which has the date of each row's time.
	Dated bool
}
