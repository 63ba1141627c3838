package vet

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/checker"
	"golang.org/x/tools/go/packages"

	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/internal/util/testsize"
)

// A link hides the pointer X in H, and then finds it again. # is a number of its own.
var links = []struct{ hide, find string }{
	{"H := struct{ p *int }{X}", "H.p"},
	{"H := []*int{nil, X}", "H[1]"},
	{"H := map[string]*int{\"a\": X}", "H[\"a\"]"},
	{"H := map[*int]bool{X: true}", "func() *int { for k := range H { return k }; return nil }()"},
	{"H := map[*int]bool{X: true}", "slices.Collect(maps.Keys(maps.Clone(H)))[0]"},
	{"H := make(chan *int, 9); H <- X; H <- X", "<-H"},
	{"H := make(chan *int, 9); H <- X; H <- X", "func() *int { select { case v := <-H: return v; default: return nil } }()"},
	{"var H any = X", "H.(*int)"},
	{"var H getter = holder{X}", "H.get()"},
	{"H := &holder{X}", "viaMethod(H)"},
	{"H := outer{holder{X}}", "viaInterface(H)"},
	{"H := &cell[*int]{X}", "fromCell(H)"},
	{"H := func() *int { return X }", "H()"},
	{"H := holder{X}.get", "H()"},
	{"H := make([]*int, 0, 2); _ = append(H, X)", "H[:1][0]"},
	{"H := make([]*int, 1); copy(H, []*int{X})", "slices.Clone(H)[0]"},
	{"H := []*int{X, X}; sort.Slice(H, func(i, j int) bool { return i < j })", "H[0]"},
	{"H := slices.Insert([]*int(nil), 0, X)", "slices.MinFunc(H, func(a, b *int) int { return 0 })"},
	{"H := list.New(); H.PushBack(X)", "H.Front().Value.(*int)"},
	{"H := new(pile); heap.Push(H, X)", "(*H)[0]"},
	{"H := new(sync.Map); H.Store(1, X)", "func() *int { v, _ := H.Load(1); return v.(*int) }()"},
	{"H := new(atomic.Pointer[int]); H.Store(X)", "H.Load()"},
	{"H := context.WithValue(context.Background(), holder{}, X)", "H.Value(holder{}).(*int)"},
	{"H := reflect.ValueOf(X)", "H.Interface().(*int)"},
	{"H := fmt.Errorf(\"%w\", holder{X})", "func() *int { var h holder; errors.As(H, &h); return h.p }()"},
	{"H := sync.OnceValue(func() *int { return X })", "H()"},
	{"H := unsafe.Pointer(X)", "(*int)(H)"},
	{"H := X", "deep(H, 5)"},
	{"H := X", "func() (r *int) { defer func() { r = recover().(*int) }(); panic(H) }()"},
	{"H := X", "func() *int { var last, this *int; for range 2 { last, this = this, H }; return last }()"},
	{"H := []*int{X, X}", "func() *int { for _, v := range slices.Backward(H) { return v }; return nil }()"},
	{"H := X", "func() *int { next, stop := iter.Pull(slices.Values([]*int{H})); defer stop(); v, _ := next(); return v }()"},
	{"H := &distuv.Normal{Src: holder{X}}", "H.Src.(holder).p"},
	{"H := monitor.New(w, \"m#\", keeper{X}).State(w).P", "H"},
}

var (
	origins = []string{
		"X := new(int)", "X := &make([]int, 3)[1]", "X := &cfg.Table[0]", "X := &global",
		"rows, _ := sim.ReadTable[struct{ N int }](w, sim.Table{}); X := &rows[0].N",
		"var rows []int; json.Unmarshal([]byte(\"[1]\"), &rows); X := &rows[0]",
	}
	changes = []string{
		"*X++", "fmt.Sscan(\"1\", X)", "json.Unmarshal([]byte(\"1\"), X)", "reflect.ValueOf(X).Elem().SetInt(1)",
		"func(p *int) { defer func() { *p = 1 }() }(X)", "sort.Search(1, func(int) bool { *X++; return true })",
		"strings.Map(func(r rune) rune { *X++; return r }, \"a\")",
	}
	// A start runs BODY in two objects or more.
	starts = []string{
		"for range 2 { w.Start(\"a\", func(*P) { BODY }) }",
		"body := func(*P) { BODY }; w.Start(\"a\", body); w.Start(\"b\", body)",
		"w.Start(\"a\", func(p *P) { for range p.Loop(nil) { p.Start(\"b\", func(*P) { BODY }) } })",
		"sim.NewKind(w, \"a\", func(*P, int) { BODY })",
		"var more func(int); more = func(n int) { if n > 0 { w.Start(\"a\", func(*P) { BODY }); more(n-1) } }; more(2)",
		"var relay func(*P); relay = func(p *P) { p.Start(\"a\", relay); BODY }; w.Start(\"a\", relay)",
		"body := func() { BODY }; w.Start(\"a\", func(p *P) { p.Start(\"b\", func(*P) { body() }); body() })",
		"start := w.Start; for i := 0; i < 2; i++ { start(\"a\", func(*P) { _ = i; BODY }) }",
	}
)

const preamble = `package generated

import (
	"container/heap"; "container/list"; "context"; "encoding/json"; "errors"; "fmt"; "iter"; "maps"; "reflect"; "slices"; "sort"; "strings"; "sync"; "sync/atomic"; "unsafe"
	"gonum.org/v1/gonum/stat/distuv"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type P = sim.Process
type params struct{ Table []int }
type getter interface{ get() *int }
type holder struct{ p *int }
func (h holder) get() *int { return h.p }
func (holder) Error() string { return "" }
func (holder) Uint64() uint64 { return 0 }
type outer struct{ holder }
func viaMethod[T getter](v T) *int { return v.get() }
func viaInterface[T any](v T) *int { return any(v).(getter).get() }
type cell[T any] struct{ v T }
func (c cell[T]) take() T { return c.v }
func fromCell[T any](c *cell[T]) T { var i interface{ take() T } = c; return i.take() }
func deep(p *int, n int) *int { if n == 0 { return p }; return deep(p, n-1) }
type keeper struct{ P *int ` + "`sim:\"const\"`" + ` }
type pile []*int
func (p pile) Len() int { return len(p) }
func (p pile) Less(i, j int) bool { return false }
func (p pile) Swap(i, j int) { p[i], p[j] = p[j], p[i] }
func (p *pile) Push(v any) { *p = append(*p, v.(*int)) }
func (p *pile) Pop() any { return nil }
var global int
type _ struct { a list.List; b context.Context; c json.Number; d iter.Seq[int]; e reflect.Kind; f sort.IntSlice; g strings.Reader; h sync.Once; i atomic.Bool; j unsafe.Pointer; k distuv.Normal; l monitor.Cond }
var _, _, _, _, _ = heap.Init, errors.New, fmt.Sprint, maps.Keys[map[int]int], slices.Min[[]int]
`

// sharer writes, on one line, a model whose clients change one variable at the end of a random chain.
func sharer(r *rand.Rand) string {
	pick := func(all []string) string { return all[r.IntN(len(all))] }
	x, built, run := "x", "", ""
	add := func(inBuild bool, text string) {
		if inBuild {
			built += text + "; "
		} else {
			run += text + "; "
		}
	}
	add(true, strings.NewReplacer("X", x).Replace(pick(origins)))
	length := 1 + r.IntN(4)
	for i, halves := 0, r.IntN(2*length+1); i < length; i++ {
		link := links[r.IntN(len(links))]
		for strings.Contains(link.hide, "(w") && halves <= 2*i {
			link = links[r.IntN(len(links))]
		}
		names := strings.NewReplacer("X", x, "H", fmt.Sprint("h", i), "#", fmt.Sprint(i))
		x = fmt.Sprint("x", i)
		add(halves > 2*i, names.Replace(link.hide))
		add(halves > 2*i+1, x+" := "+names.Replace(link.find))
	}
	return fmt.Sprintf("var Model = sim.NewModel(\"m\", params{}, func(w *sim.World, cfg params) error { %s%s; return nil })\n",
		built, strings.Replace(pick(starts), "BODY", run+strings.Replace(pick(changes), "X", x, 1), 1))
}

// vetGenerated vets some models, each of one file, and returns what is found in each.
func vetGenerated(t *testing.T, sources []string) [][]analysis.Diagnostic {
	dir, err := filepath.Abs("testdata")
	if err != nil {
		t.Fatal(err)
	}
	all = true
	overlay := map[string][]byte{}
	var paths, patterns []string
	for n, source := range sources {
		path := filepath.Join(dir, fmt.Sprint("generated", n), "model.go")
		overlay[path] = []byte(source)
		paths = append(paths, path)
		patterns = append(patterns, filepath.Dir(path))
	}
	loaded, err := packages.Load(&packages.Config{
		Mode:    packages.LoadAllSyntax | packages.NeedModule,
		Overlay: overlay,
	}, patterns...)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatal("the models do not compile", err)
	}
	graph, err := checker.Analyze([]*analysis.Analyzer{Analyzer}, loaded, nil)
	if err != nil || len(graph.Roots) != len(sources) {
		t.Fatal("not all were vetted", err)
	}
	found := make([][]analysis.Diagnostic, len(sources))
	for _, root := range graph.Roots {
		found[slices.Index(paths, root.Package.GoFiles[0])] = root.Diagnostics
	}
	return found
}

// verdictOn is empty for a model that is shown not to share.
func verdictOn(found []analysis.Diagnostic) (verdict string) {
	for _, d := range found {
		if strings.Contains(d.Message, "than vet follows") {
			verdict = cmp.Or(verdict, "too large")
		} else if d.Category == finding.Shared || d.Category == finding.Unsure && verdict != finding.Shared {
			verdict = d.Category
		}
	}
	return verdict
}

var generated = flag.Int("generated", 500, "models of each kind to generate")

func generatedCount() int {
	if !testsize.IsFull() {
		return *generated / 10
	}
	return *generated
}

func TestNoGeneratedModelThatSharesIsShownNotTo(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var sources []string
	for range generatedCount() {
		sources = append(sources, preamble+sharer(r))
	}
	verdicts := map[string]int{}
	for n, found := range vetGenerated(t, sources) {
		verdict := verdictOn(found)
		verdicts[verdict]++
		if verdict == "" {
			t.Errorf("nothing was found in:\n%s", sources[n][len(preamble):])
		}
	}
	t.Log(verdicts)
	if verdicts[finding.Shared] < len(sources)/4 || verdicts["too large"] > len(sources)/20 {
		t.Error("too few models were really traced")
	}
}
