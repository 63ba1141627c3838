package vet

import (
	"go/token"
	"regexp"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file says which source is read, and what a call may do whose source is not.

// isRead reports whether a package is lowered. Most of the standard library rests on reflection
// or on the system, so its source would settle nothing. The others left out are large, and
// linked into every model.
func isRead(path string) bool {
	if slices.Contains([]string{"cmp", "maps", "slices", "sort", "container/heap", "container/list", "container/ring"}, path) {
		return true
	}
	return !isStandard(path) && !isRuntime(path) && !unread().MatchString(path)
}

var unread = spell.Pattern(`^(golang\.org/x/(sys|text)|github\.com/(rs/zerolog|cockroachdb/apd|` +
	`mattn/go-(isatty|colorable))|gonum\.org/v1/gonum/(lapack|blas)/gonum)\b`)

var standard = spell.Pattern(`^(archive|bufio|bytes|cmp|compress|container|context|crypto|database|debug|embed|` +
	`encoding|errors|expvar|flag|fmt|go|hash|html|image|index|` +
	`internal|io|iter|log|maps|math|mime|net|os|path|plugin|reflect|regexp|runtime|slices|sort|strconv|strings|` +
	`structs|sync|syscall|testing|text|time|unicode|unique|unsafe|vendor|weak)(/|$)`)

func isStandard(path string) bool { return standard().MatchString(path) }

// These stand for the code of a method: one of a value that came from unread code, and one that
// is the user's but that SSA cannot name.
const unknownMethod, unseenMethod = "builtin interface.", "builtin unseen"

// effect is what a call may do besides reading its arguments and calling the functions among them.
type effect struct {
	// changes says through which argument it writes, counting a receiver.
	changes int
	// keeps means that what it changes may then point to any argument, and gives that its result may.
	// Otherwise the result can point only to what it changes.
	keeps, gives bool
	// wraps means that the result is new, and holds the arguments.
	wraps bool
}

// These are the values of an effect's changes that are not the index of an argument.
const none, last, every = -1, -2, -3

// anything is the effect of a call that nothing is known of.
var anything = effect{changes: every, keeps: true, gives: true}

// changesItself matches the runtime's functions that work on memory of the model's.
var changesItself = spell.Pattern(`^(sim\.Rand\.\w+|monitor\.Cond\.\w+|sim\.\w+\.Unmarshal\w+)$`)

// effects says what the functions that are not read may do. The first pattern that matches a name counts.
var effects = []struct {
	names func() *regexp.Regexp
	effect
}{
	{changesItself, effect{changes: 0}},
	{spell.Pattern(`^(encoding/\w+\.Unmarshal|errors\.As|fmt\.Sscan\w*)$`), effect{changes: last, keeps: true}},
	{spell.Pattern(`\.(Unmarshal\w+|GobDecode|Scan|Read\w*|QuoRem|DivMod|GCD|Modf|Decompose|FillBytes)$`), anything},
	{spell.Pattern(`^(math/big\.\w+|github\.com/cockroachdb/apd/v3\.(Decimal|BigInt))\.(Cmp\w*|Sign|String|Text|` +
		`Is\w+|[A-Z]\w+64|BitLen|NumDigits|FloatString|Marshal\w+)$`), effect{changes: none}},
	{spell.Pattern(`^github\.com/cockroachdb/apd/v3\.Context\.WithPrecision$`), effect{changes: none}},
	{spell.Pattern(`^github\.com/cockroachdb/apd/v3\.Context\.`), effect{changes: 1}},
	{spell.Pattern(`^(math/big\.\w+|github\.com/cockroachdb/apd/v3\.(Decimal|BigInt)|math/rand(/v2)?\.\w+|` +
		`strings\.Builder|bytes\.Buffer|bufio\.Writer|encoding/csv\.Writer|sync/atomic\.(Bool|U?[iI]nt\d\d))\.\w+$|` +
		`^(fmt\.(Fprint|Append)\w*|strconv\.Append\w+|sync/atomic\.\w+(Int|Uint)\d\d|` +
		`os\.File\.(Write\w*|Close|Sync)|encoding/json\.Encoder\.Encode|` +
		`interface\.(Write|Uint64|Int63))$`), effect{changes: 0}},
	{spell.Pattern(`^(fmt\.F?[sS]can\w*|time\.Time\.Append\w+|regexp\.Regexp\.Expand\w*|` +
		`strings\.Replacer\.WriteString|sync\.\w+\.Try\w+)$`), effect{changes: every, gives: true}},
	{spell.Pattern(`^(bytes\.\w+|errors\.\w+|fmt\.Errorf|interface\.Unwrap)$`), effect{changes: none, gives: true}},
	{spell.Pattern(`^(strings|encoding/\w+|math/rand(/v2)?|math/big|github\.com/cockroachdb/apd/v3)\.New\w*$`),
		effect{changes: none, wraps: true}},
	{spell.Pattern(`^bufio\.New\w*$`), effect{changes: none, gives: true}},
	{spell.Pattern(`^((math(/bits|/cmplx|/rand(/v2)?)?|strings|strconv|unicode|path(/filepath)?|fmt|log|os|time|` +
		`regexp)\.\w+|` +
		`log/slog\.(Logger\.)?\w+|log\.Logger\.\w+|` +
		`(time\.(Time|Location|Duration|Month|Weekday)|strings\.Replacer|sync\.(Mutex|RWMutex|WaitGroup)|` +
		`embed\.FS|github\.com/rs/zerolog\.\w+)\.\w+|regexp\.Regexp\.(\w*String\w*|Match)|` +
		`encoding/json\.Marshal\w*|reflect\.(DeepEqual|TypeOf)|interface\.(Error|String)|` +
		`gonum\.org/v1/gonum/internal/asm/\w+\.(Sum|D?[dD]ot\w+|L\w+(Norm|Dist)\w*))$`), effect{changes: none}},
}

var punctuation = spell.Pattern(`^\S+ |[()*]|\[.*\]|` + regexp.QuoteMeta(module))

// plainName spells the name of some code as nameOf would.
func plainName(code string) string { return punctuation().ReplaceAllString(code, "") }

func effectOf(code string) effect {
	name := plainName(code)
	for _, e := range effects {
		if e.names().MatchString(name) {
			return e.effect
		}
	}
	if isRuntime(packageOf(code)) {
		return effect{changes: none}
	}
	return anything
}

// describes matches the methods that a call may use to look at an argument.
var describes = spell.Pattern(`^(String|GoString|Format|Error|Unwrap|Is|As|Marshal\w+)$`)

// opaque stands in for a call whose code is not followed. It applies the call's effect to all that the arguments
// reach.
func (t *trace) opaque(p position, code string, args []*cell) {
	e, known := t.effects[code]
	if !known {
		e = effectOf(code)
		t.effects[code] = e
	}
	switch {
	case p.blamed().At.Quiet || p.caller.Library && strings.HasPrefix(plainName(code), "sync.Pool."):
		e = effect{changes: none}
	case code == unseenMethod:
		t.doubt(p, "is called through a type that embeds it and depends on a type parameter")
	case isRuntime(packageOf(code)) && e.changes == none && needsLowering(code, args):
		t.doubt(p, "reaches the runtime through a function value or an interface")
	case e.changes == last:
		e.changes = len(args) - 1
	}
	if t.library != nil && p.caller.object == nil && e == anything {
		args = append(slices.Clip(args), t.library) // it may call a library's method
	}
	var all, changed []pointer
	for i, arg := range args {
		for i := 0; e.wraps && i < len(arg.holds); i++ {
			t.store(p, p.made(0), &cell{holds: []held{{path: anywhere, pointer: arg.holds[i].pointer}}})
		}
		reached := t.reach(arg)
		all = append(all, reached...)
		if e.changes == every || e.changes == i {
			changed = append(changed, reached...)
		}
	}
	// pool is all that the call can give to a function, or leave in memory.
	pool := p.ownCell(poolCell)
	result := p.ownCell(resultCell)
	t.receive(result, "", p)
	t.receive(pool, "", p)
	for _, x := range all {
		given := x
		given.guessed = x.guessed || e == anything
		if e.keeps {
			given.picks = picks{}
			given.shifted = false
			given.full = false
		}
		t.add(pool, anywhere, given)
		if e.gives {
			t.add(result, anywhere, given)
		}
		if e.gives && !e.keeps {
			t.store(p, p.made(0), &cell{holds: []held{{path: anywhere, pointer: given}}})
		}
		t.noteAccess(p, x, false)
	}
	pool.loops = p.around()
	pool.op = &op{Kind: opPool}
	pooled := held{path: anywhere, pointer: pointer{to: pool, scope: len(pool.loops)}}
	if e == anything {
		t.put(p.made(0), pooled)
	}
	for _, x := range changed {
		if !x.to.isMemory() {
			continue
		}
		t.add(result, anywhere, x)
		if e.keeps {
			t.put(x, pooled)
		}
		x.guessed = x.guessed || e == anything
		t.noteAccess(p, x, true)
	}
	t.copy(p.caller.register(p.op().Dst), "", result, "")
	t.callBack(p, e, args, all, changed)
}

// needsLowering reports whether a call of the runtime returns a random stream or is given a function.
// What such a call does is known only where it is made directly, and so has been lowered.
func needsLowering(code string, args []*cell) bool {
	isFunction := func(c *cell) bool { return c.at(opClosure) != nil }
	return strings.HasSuffix(code, ".Rand") || slices.ContainsFunc(args, isFunction)
}

// callBack follows the model's own code that an opaque call may run.
func (t *trace) callBack(p position, e effect, args []*cell, all, changed []pointer) {
	var direct []pointer
	for _, arg := range args {
		direct = append(direct, arg.at(opClosure)...)
	}
	for _, x := range all {
		switch {
		case x.to.op.Kind == opClosure && (e == anything || slices.ContainsFunc(direct,
			func(f pointer) bool { return f.to == x.to })):
			g := t.calledBack(p, x, x.to.op.Name)
			if g != nil {
				t.giveAll(p, g, 0)
			}
		case x.to.op.Kind == opBox:
			for _, m := range t.methods(x.to.op) {
				// Any call may ask a value to describe itself. One that changes it may call any exported method.
				mayChange := e == anything || slices.Contains(changed, x)
				mayCall := describes().MatchString(m.Name) || mayChange && token.IsExported(m.Name)
				if !mayCall {
					continue
				}
				g := t.calledBack(p, x, m.Code)
				if g != nil {
					t.pass(g, 0, t.receiver(p, x, m))
					t.giveAll(p, g, 1)
				} else if m.Code == unseenMethod {
					t.doubt(p, "may call a method through a type that embeds it and depends on a type parameter")
				}
			}
		}
	}
}

// calledBack returns a frame under the outermost opaque call. Functions that call each other
// through unread code would otherwise get one for each order of them.
func (t *trace) calledBack(p position, code pointer, name string) *frame {
	if t.skims(p, t.function(name)) {
		return nil
	}
	for f := p.caller; f != nil && f.object == p.caller.object && f.model == p.caller.model; f = f.caller {
		if f.isCallback {
			p = f.position
		}
	}
	return t.frameOf(p, code, name, callback)
}

// giveAll passes the pool for each parameter from the first on, and takes the result into it.
func (t *trace) giveAll(p position, g *frame, first int) {
	pool := p.ownCell(poolCell)
	for i := first; i < g.Params; i++ {
		t.pass(g, i, pool)
	}
	for _, h := range g.register(resultRegister).holds {
		t.add(pool, anywhere, g.across(h.pointer))
	}
	t.copy(p.caller.register(p.op().Dst), "", pool, "")
}
