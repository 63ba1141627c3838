package vet

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

// A thing is what one object has for itself. Its source declares the type T#, a function make# that
// returns a new one, and the method work. # is a number of its own, and env has what build made for all.
var things = map[string]string{
	"counter": `type T# struct{ n int }
		func make#(e *env, i int) *T# { return &T#{n: i} }
		func (t *T#) work(a A) { t.n++ }`,
	"cargo": `type T# struct{ boxes []*box }
		func make#(e *env, i int) *T# { t := new(T#); t.boxes = append(t.boxes, &box{i}); return t }
		func (t *T#) work(a A) { t.boxes = append(t.boxes, &box{1}); t.boxes[0].kg++; t.boxes = t.boxes[1:] }`,
	"map": `type T# struct{ seen map[string][]int }
		func make#(e *env, i int) *T# { return &T#{map[string][]int{}} }
		func (t *T#) work(a A) { t.seen["x"] = append(t.seen["x"], 1); delete(t.seen, "y") }`,
	"matrix": `type T# struct{ q [][]float64 }
		func make#(e *env, i int) *T# { q := make([][]float64, 4); for r := range q { q[r] = make([]float64, 4) }; return &T#{q} }
		func (t *T#) work(a A) { for r, row := range t.q { for c := range row { t.q[r][c] += t.q[c][r] } } }`,
	"gonum matrix": `type T# struct{ q *mat.Dense }
		func make#(e *env, i int) *T# { return &T#{mat.NewDense(3, 3, nil)} }
		func (t *T#) work(a A) { t.q.Set(1, 1, t.q.At(0, 1)+1) }`,
	"options": `type T# struct{ speed, km float64; log []float64 }
		type option# func(*T#)
		func speed#(x float64) option# { return func(t *T#) { t.speed = x } }
		func logged#(n int) option# { return func(t *T#) { t.log = make([]float64, 0, n) } }
		var usual# = []option#{speed#(3), logged#(9)}
		func make#(e *env, i int) *T# { t := &T#{}; for _, o := range usual# { o(t) }; speed#(float64(i))(t); return t }
		func (t *T#) work(a A) { t.km += t.speed; t.log = append(t.log, t.km) }`,
	"strategy of its own": `type T# struct{ plan strategy }
		func make#(e *env, i int) *T# { return &T#{strategies[e.names[i%2]]()} }
		func (t *T#) work(a A) { t.plan.next(3) }`,
	"shared strategy": `type T# struct{ plan strategy; at int }
		func make#(e *env, i int) *T# { return &T#{plan: e.greedy} }
		func (t *T#) work(a A) { t.at = t.plan.next(t.at) }`,
	"heap": `type T# struct{ due pile }
		func make#(e *env, i int) *T# { return &T#{} }
		func (t *T#) work(a A) { heap.Push(&t.due, 3); heap.Push(&t.due, 1); heap.Pop(&t.due) }`,
	"list": `type T# struct{ todo *list.List }
		func make#(e *env, i int) *T# { return &T#{list.New()} }
		func (t *T#) work(a A) { t.todo.PushBack(1); t.todo.Remove(t.todo.Front()) }`,
	"generic queue": `type T# struct{ q queue[*box] }
		func make#(e *env, i int) *T# { return &T#{} }
		func (t *T#) work(a A) { t.q.push(&box{}); t.q.pop().kg++ }`,
	"tree": `type T# struct{ root *node }
		func make#(e *env, i int) *T# { return &T#{} }
		func (t *T#) work(a A) { t.root = t.root.insert(3) }`,
	"table": `type T# struct{ e *env; home *box; km int }
		func make#(e *env, i int) *T# { return &T#{e: e} }
		func (t *T#) work(a A) { t.home = t.e.table[t.km%3]; t.km += t.home.kg }`,
	"template": `type T# struct{ km int; hold []int }
		var template# = T#{hold: []int{1, 2}}
		func make#(e *env, i int) *T# { t := template#; t.hold = slices.Clone(t.hold); return &t }
		func (t *T#) work(a A) { t.km++; t.hold[0]++ }`,
	"text": `type T# struct{ e *env; story strings.Builder }
		func make#(e *env, i int) *T# { return &T#{e: e} }
		func (t *T#) work(a A) { fmt.Fprint(&t.story, a.Now()); t.e.log.Debug("worked", "story", t.story.String()) }`,
	"distribution": `type T# struct{ sum float64 }
		func make#(e *env, i int) *T# { return &T#{} }
		func (t *T#) work(a A) { t.sum += distuv.Gamma{Alpha: 2, Beta: 1, Src: a.Rand()}.Rand() }`,
	"callback": `type T# struct{ done func() }
		func make#(e *env, i int) *T# { n := i; return &T#{func() { n++ }} }
		func (t *T#) work(a A) { t.done() }`,
	// Its element is its own only if each has another number.
	"index": `type T# struct{ e *env; id int }
		func make#(e *env, i int) *T# { return &T#{e: e, id: i} }
		func (t *T#) work(a A) { t.e.totals#[t.id]++ }`,
}

// A maker gives each of several objects a thing. numbered means that each gets another number.
var makers = map[string]struct {
	build, declarations string
	numbered            bool
}{
	"by itself":   {`for i := range 3 { w.Start(name(#, i), func(p *P) { make#(e, i).live(p) }) }`, "", true},
	"closure":     {`for i := range 3 { t := make#(e, i); w.Start(name(#, i), func(p *P) { t.live(p) }) }`, "", true},
	"method":      {`for i := 0; i < 3; i++ { w.Start(name(#, i), make#(e, i).live) }`, "", true},
	"two by name": {`a#, b# := make#(e, 0), make#(e, 1); w.Start("a#", a#.live); w.Start("b#", b#.live)`, "", true},
	"helper": {`for i := range 3 { w.Start(name(#, i), client#(make#(e, i))) }`,
		`func client#(t *T#) func(*P) { return func(p *P) { t.live(p) } }`, true},
	"in two steps": {`var all# []*T#; for i := range 3 { all# = append(all#, make#(e, i)) }; for i, t := range all# { w.Start(name(#, i), t.live) }`, "", true},
	"nested loops": {`for g := range 2 { for i := range 3 { w.Group(name(#, g)).Start(name(#, 9*g+i), make#(e, i).live) } }`,
		"", false},
	"from a map": {`by# := map[string]*T#{}; for i, n := range e.names { by#[n] = make#(e, i) }
		for _, n := range slices.Sorted(maps.Keys(by#)) { w.Start(n+"#", by#[n].live) }`, "", true},
	"from a map, by a list of names": {`by# := map[string]*T#{}; for i, n := range e.names { by#[n] = make#(e, i) }
		for _, n := range e.names { t := by#[n]; w.Start(fmt.Sprint("#", n), func(p *P) { t.live(p) }) }`, "", true},
	"source": {`w.Start("source#", func(p *P) { for i := range p.Loop(nil) { p.Hold(sim.Second); p.Start("job", make#(e, i).live) } })`, "", true},
	"tasks":  {`w.Start("boss#", func(p *P) { for i := range 3 { t := make#(e, i); _ = monitor.Go(p, "task", func(p *P) { t.live(p) }).Join(p) } })`, "", true},
	"kind":   {`k# := sim.NewKind(w, "kind#", func(p *P, i int) { make#(e, i).live(p) }); w.Start("boss#", func(p *P) { k#.Start(p, 1); k#.Start(p, 2) })`, "", false},
	"recursion": {`w.Start("first#", func(p *P) { divide#(p, e, make#(e, 0), 0) })`,
		`func divide#(p *P, e *env, t *T#, depth int) { t.live(p); for i := 0; i < 2 && depth < 4; i++ { child := make#(e, i); p.Start("cell", func(p *P) { divide#(p, e, child, depth+1) }) } }`, false},
	"relay": {`var relay# func(*P); relay# = func(p *P) { t := make#(e, 0); p.Hold(sim.Hour); p.Start("next", relay#); t.live(p) }; w.Start("first#", relay#)`, "", false},
	"entry": {`for i := range 2 { monitor.New(w, name(#, i), depot#{Env: e}) }`,
		`type depot# struct{ Env *env CONST; N int }
		func (d *depot#) Init(c *monitor.Call) { d.N++; c.Start("lorry", make#(d.Env, d.N).live); monitor.Self(c, d).Post(c, sim.Hour, (*depot#).Init) }`, false},
	"state": {`for i := range 2 { monitor.New(w, name(#, i), keeper#{Env: e}) }`,
		`type keeper# struct{ Env *env CONST; Own *T# }
		func (k *keeper#) Init(c *monitor.Call) { if k.Own == nil { k.Own = make#(k.Env, 0) }; k.Own.work(c); monitor.Self(c, k).Post(c, sim.Hour, (*keeper#).Init) }`, false},
}

const soundPreamble = `package generated

import (
	"container/heap"; "container/list"; "fmt"; "log/slog"; "maps"; "slices"; "strings"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type P = sim.Process
type A interface { Now() sim.Time; Rand() sim.Rand }
type env struct { names []string; table []*box; greedy strategy; log *slog.Logger; totals0, totals1 []int }
func newEnv() *env { return &env{[]string{"turns", "greedy"}, []*box{{1}, {2}, {3}}, greedy{[]int{2, 0, 1}}, slog.Default(), make([]int, 99), make([]int, 99)} }
func name(part, i int) string { return fmt.Sprint(part, ".", i) }
type box struct{ kg int }
type strategy interface{ next(int) int }
type greedy struct{ best []int }
func (g greedy) next(at int) int { return g.best[at%3] }
type turns struct{ last int }
func (t *turns) next(n int) int { t.last++; return t.last % n }
var strategies = map[string]func() strategy{"turns": func() strategy { return &turns{} }, "greedy": func() strategy { return greedy{[]int{0, 1, 2}} }}
type pile []int
func (p pile) Len() int { return len(p) }
func (p pile) Less(i, j int) bool { return p[i] < p[j] }
func (p pile) Swap(i, j int) { p[i], p[j] = p[j], p[i] }
func (p *pile) Push(v any) { *p = append(*p, v.(int)) }
func (p *pile) Pop() any { last := (*p)[len(*p)-1]; *p = (*p)[:len(*p)-1]; return last }
type queue[T any] struct{ items []T }
func (q *queue[T]) push(v T) { q.items = append(q.items, v) }
func (q *queue[T]) pop() T { v := q.items[0]; q.items = q.items[1:]; return v }
type node struct{ key int; left, right *node }
func (n *node) insert(k int) *node { if n == nil { return &node{key: k} }; if k < n.key { n.left = n.left.insert(k) } else { n.right = n.right.insert(k) }; return n }
type _ struct { a list.List; b mat.Dense; c distuv.Gamma; d strings.Builder; e monitor.Cond }
var _, _, _ = heap.Init, maps.Keys[map[int]int], slices.Min[[]int]
`

// pairing is a thing, and who makes it.
type pairing struct{ thing, maker string }

// write returns the declarations and the part of build, for a number.
func (p pairing) write(number int) (declarations, build string) {
	fill := strings.NewReplacer("#", fmt.Sprint(number), "CONST", "`sim:\"const\"`").Replace
	const live = "func (t *T#) live(p *P) { for range 3 { p.Hold(sim.Second); t.work(p) } }"
	return fill(things[p.thing] + "\n" + live + "\n" + makers[p.maker].declarations + "\n"), fill(makers[p.maker].build + "\n")
}

func modelOf(parts []pairing) string {
	var declarations, build string
	for number, p := range parts {
		d, b := p.write(number)
		declarations += d
		build += b
	}
	return soundPreamble + declarations + "var Model = sim.NewModel(\"m\", struct{}{}, func(w *sim.World, " +
		"_ struct{}) error {\ne := newEnv()\n" + build + "return nil })\n"
}

// pairings lists those that are sound, or the others.
func pairings(sound bool) (all []pairing) {
	for _, thing := range slices.Sorted(maps.Keys(things)) {
		for _, maker := range slices.Sorted(maps.Keys(makers)) {
			if sound == (thing != "index" || makers[maker].numbered) {
				all = append(all, pairing{thing, maker})
			}
		}
	}
	return all
}

func TestNearlyAllGeneratedModelsThatAreSoundAreShownToBe(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	all := pairings(true)
	var sources []string
	var models [][]pairing
	for range generatedCount() {
		parts := []pairing{all[r.IntN(len(all))], all[r.IntN(len(all))]}[:1+r.IntN(2)]
		models = append(models, parts)
		sources = append(sources, modelOf(parts))
	}
	alarms := 0
	for n, found := range vetGenerated(t, sources) {
		verdict := verdictOn(found)
		if verdict != "" {
			alarms++
			t.Log(verdict, models[n])
		}
	}
	t.Logf("%d of %d are cleared", len(sources)-alarms, len(sources))
	allowed := len(sources) / 20
	if !testsize.IsFull() {
		allowed *= 2 // a tenth as many say less
	}
	if alarms > allowed {
		t.Error("that is less than 95%")
	}
}

// Each is one slip away from a sound model.
func TestNoSoundStyleHidesASlip(t *testing.T) {
	var sources []string
	for _, p := range pairings(false) {
		sources = append(sources, modelOf([]pairing{p}))
	}
	for _, slip := range []struct {
		pairing
		right, wrong string
	}{
		{pairing{"template", "method"}, "t.hold = slices.Clone(t.hold);", "if i > 1 { t.hold = slices.Clone(t.hold) };"},
		{pairing{"template", "method"}, "t.hold = slices.Clone(t.hold);", "t.hold = t.hold[:1];"},
		{
			pairing{"template", "method"},
			"t.hold = slices.Clone(t.hold); return &t",
			"u := t; t.hold = slices.Clone(t.hold); return &u",
		},
		{pairing{"index", "method"}, "id: i}", "id: i % 2}"},
		{pairing{"index", "method"}, "return &T0{e: e, id: i}", "t := &T0{e: e}; if i > 1 { t.id = i }; return t"},
		{pairing{"index", "method"}, "t.e.totals0[t.id]++", "t.e.totals0[t.id]++; t.id = 0"},
		{pairing{"index", "method"}, "t.e.totals0[t.id]++", "t.e.totals0[t.id]++; *t = T0{e: t.e}"},
		{
			pairing{"index", "in two steps"},
			"for i := range 3 { all0 =",
			"for range 2 { for i := range 3 { all0 = append(all0, make0(e, i)) } }; for i := range 0 { all0 =",
		},
		{
			pairing{"index", "in two steps"},
			"for i, t := range all0 {",
			"for i := range 3 { all0 = append(all0, make0(e, i)) }; for i, t := range all0 {",
		},
		{pairing{"index", "two by name"}, "make0(e, 1)", "make0(e, 0)"},
		{pairing{"counter", "from a map"}, "by0[n] = make0(e, i)", "by0[n] = make0(e, i); by0[n+n] = by0[n]"},
		{pairing{"counter", "from a map"}, "by0[n].live", "by0[n[:1]].live"},
		{
			pairing{"counter", "from a map"},
			"_, n := range slices.Sorted(maps.Keys(by0)) { w.Start(n+",
			"i, n := range append(slices.Sorted(maps.Keys(by0)), \"turns\") { w.Start(name(0, i)+",
		},
		{
			pairing{"counter", "from a map, by a list of names"},
			"for _, n := range e.names { t := by0[n]; w.Start(fmt.Sprint(\"0\", n)",
			"for i, n := range e.names { t := by0[n]; w.Start(fmt.Sprint(i, n)",
		},
		{
			pairing{"counter", "from a map, by a list of names"},
			"for _, n := range e.names { t := by0[n]; w.Start(fmt.Sprint(\"0\", n), func(p *P) { t.live(p) })",
			"for i, n := range e.names { if i == 0 { w.Start(n, func(*P) {}) }; w.Start(name(0, i), by0[n].live)",
		},
		{
			pairing{"counter", "recursion"},
			"for i := 0; i < 2 && depth < 4; i++ { child := make0(e, i);",
			"child := make0(e, 0); for i := 0; i < 2 && depth < 4; i++ { if depth < 3 && i > 0 { break };",
		},
		{
			pairing{"counter", "recursion"},
			"divide0(p, e, child, depth+1) })",
			"divide0(p, e, child, depth+1) }); if depth > 2 { child.work(p) }",
		},
		{pairing{"counter", "recursion"}, "child := make0(e, i);", "child := make0(e, i); if depth > 2 { child = t };"},
		{pairing{"cargo", "recursion"}, "child := make0(e, i);", "child := make0(e, i); if depth > 2 { child.boxes = t.boxes };"},
		{
			pairing{"counter", "source"},
			"p.Start(\"job\", make0(e, i).live)",
			"t := &T0{len(e.names)}; p.Start(\"job\", t.live); t.n = i",
		},
		{
			pairing{"counter", "relay"},
			"t := make0(e, 0); p.Hold(sim.Hour); p.Start(\"next\", relay0);",
			"t := make0(e, 0); p.Start(\"next\", func(p *P) { t.work(p); relay0(p) });",
		},
		{
			pairing{"gonum matrix", "method"},
			"mat.NewDense(3, 3, nil)} }",
			"mat.NewDense(3, 3, cells)} }; var cells = make([]float64, 9)",
		},
		{
			pairing{"gonum matrix", "method"},
			"mat.NewDense(3, 3, nil)} }",
			"grid.Slice(0, 2, 0, 2).(*mat.Dense)} }; var grid = mat.NewDense(3, 3, nil)",
		},
	} {
		source := modelOf([]pairing{slip.pairing})
		if !strings.Contains(source, slip.right) {
			t.Fatalf("%v has no %s", slip.pairing, slip.right)
		}
		sources = append(sources, strings.Replace(source, slip.right, slip.wrong, 1))
	}
	for n, found := range vetGenerated(t, sources) {
		if verdictOn(found) == "" {
			t.Errorf("nothing was found in:\n%s", sources[n][len(soundPreamble):])
		}
	}
}
