package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

const hostileName = "</script><script>alert(1)</script>"

func hostileTimetable(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "ships.csv")
	err := os.WriteFile(path, []byte("ship,arrival,cargo\nAda,0,550\n"+hostileName+",1h,400\n=1+1,2h,100\n"), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestReportsWorkOfflineAndKeepTextAsText(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs a dozen studies")
	}
	b := newBrowser(t)
	plans := filepath.Join(t.TempDir(), "plans.csv")
	if err := os.WriteFile(plans, []byte("scenario,berths\ntoday,\n"+hostileName+",3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	log := t.TempDir()
	result(t, "run calls --set days=14 --records "+log)
	log = filepath.Join(log, "calls.csv")
	for name, c := range map[string]struct{ command, shows string }{
		"fit":     {"fit " + log + " --column talk --where outcome=served", "AIC above the best"},
		"rates":   {"fit " + log + " --column arrived", "Wednesday"},
		"against": {"run calls --set pace=1.1 --observed wait --against " + log, "observed, and differs"},
		"plans": {"sweep calls --set days=2 --vary agents[0]=2..4 --vary agents[1]=2..5 --minimise 3*agents[0]+2*agents[1] " +
			"--subject-to hung_up<=5%+-1%", "The best plan is "},
		"draws": {"sweep calls --set days=1 --draw demand=normal(1,0.1) --draw pace=uniform(0.9,1.1) --samples 20 " +
			"--subject-to hung_up<=10%", "Lowers · raises"},
		"run":  {"run harbour", "Histograms"},
		"reps": {"run clinic --reps 8 --until 20d", "Half-width"},
		"sweep": {"sweep harbour --vary berths=1..4 --vary lorries=16,24 --stat ship.turnaround --stat yard.stock",
			"lorries = 24"},
		"durations": {"sweep harbour --vary trip=30m..1h:15m --reps 2 --stat ship.turnaround.p95", "45m\t"},
		"named":     {"sweep harbour --reps 3 --stat ships.served --scenarios " + plans, "berths = 3"},
		"best": {"sweep harbour --vary berths=1..3 --minimise ship.berth_wait --tolerance 5m",
			"The best of 3 scenarios is berths=3"},
		"liner":     {"run liner --until 20d", "The dots are a sample"},
		"messages":  {"run phold --until 5", "In motion"},
		"small":     {"run mm1 --set customers=500 --set arrival_rate=4e5 --set service_rate=9e5", " µs\t"},
		"compare":   {"compare harbour --until 2d", "The digests agree"},
		"profile":   {"profile liner --until 10d --workers 2", "What each thread did"},
		"spoilt":    {"sweep harbour --vary lorries=24,0", "⚠ deadlock in 10 of 10 runs"},
		"losses":    {"sweep harbour --vary berths=2,3 --reps 2", "the most time is lost at harbour · Dock"},
		"imprecise": {"run clinic --until 2d --precision 0.1% --reps 10 --stat doctors.wait", "⚠ precision missed"},
		"growing":   {"run bank --until 1d --set counters=1 --set patience=100d", "⚠ a queue still grows"},
		"seed":      {"run harbour --until 1d --seed 18446744073709551615", "18446744073709551615\nseed"},
		"deadlock":  {"run harbour --set lorries=0 --set timetable=" + hostileTimetable(t), "(" + hostileName + ")"},
	} {
		own := b.open(c.command)
		b.await(c.shows)
		if !strings.HasPrefix(c.command, "fit") {
			b.await("timelock " + strings.Join(strings.Fields(c.command)[:2], " "))
		}
		b.inspect(name, own)
	}
}

func TestTheLivePageShowsAndSteersARun(t *testing.T) {
	b := newBrowser(t)
	run := "run harbour --set lorries=3 --set timetable=" + hostileTimetable(t)
	cmd, stdout, _ := command(t, run+" --sites 3 --mode timewarp --json --watch --paused --pace 20000")
	cmd.Stderr = nil
	stderr, _ := cmd.StderrPipe()
	start(t, cmd)
	line, _ := bufio.NewReader(stderr).ReadString('\n')
	address := strings.TrimSpace(strings.TrimPrefix(line, "Watch at "))
	origin, _, _ := strings.Cut(address, "/?")

	for name, spoil := range map[string]func(*http.Request){
		"no token":       func(r *http.Request) { r.URL.RawQuery = "" },
		"another host":   func(r *http.Request) { r.Host = "rebound.example" },
		"another origin": func(r *http.Request) { r.Header.Set("Origin", "http://other.example") },
	} {
		request, _ := http.NewRequest("GET", address, nil)
		spoil(request)
		response, err := new(http.Transport).RoundTrip(request)
		if err != nil || response.Body.Close() != nil || response.StatusCode != http.StatusForbidden {
			t.Errorf("%s: %v, %v", name, response, err)
		}
	}

	press := func(label string) {
		b.await(label)
		b.eval("[...document.querySelectorAll('button')].find(b => b.textContent === '" + label + "').click()")
	}
	b.call("Page.navigate", map[string]any{"url": address})
	b.await("0\nevents")
	press("Step")
	b.await("10\nevents") // six starts, three lorries at the yard, and Ada at her berth
	press("Go")
	b.await("(" + hostileName + ")")
	eventually(t, 30*time.Second, "a day has passed", func() bool {
		return b.eval("frame.time > 70000") == true || len(b.faults) > 0
	})
	press("Pause")
	b.await("Go")
	eventually(t, 30*time.Second, "the picture has caught up", func() bool {
		return b.eval("player.t === frame.time && player.stage.dots.length >= 3") == true
	})
	b.inspect("live", origin)
	b.eval("pace.value = '-5'; pace.onchange()")
	b.await("“-5” is no pace")
	b.eval("pace.value = ''; pace.onchange()")
	press("Go")
	b.await("The run has finished, at ")
	if err := cmd.Wait(); err != nil {
		t.Fatal(err)
	}
	sameAnswer(t, stdout, result(t, run))
}

// open writes the report of a command, and shows it.
func (b *browser) open(words string, more ...string) (address string) {
	b.Helper()
	path := filepath.Join(b.TempDir(), "report.html")
	cmd, _, stderr := command(b.T, words+" --report "+path)
	cmd.Args = append(cmd.Args, more...)
	if cmd.Run() != nil && cmd.ProcessState.ExitCode() != 3 {
		b.Fatalf("%s: %v\n%s", words, cmd.ProcessState, stderr)
	}
	b.call("Page.navigate", map[string]any{"url": "file://" + path})
	eventually(b.T, 30*time.Second, "the page is drawn", func() bool {
		return b.eval("location.pathname === '"+path+"' && !!document.querySelector('footer')") == true || len(b.faults) > 0
	})
	return "file://" + path
}

// click presses a client's dot with the mouse.
func (b *browser) click(name string) {
	b.Helper()
	quoted, _ := json.Marshal(name)
	at, ok := b.eval(`(() => {
		const { canvas, dots } = player.stage, dot = dots.find(d => d.client.name === ` + string(quoted) + `);
		canvas.scrollIntoView();
		return [dot.x + canvas.getBoundingClientRect().x, dot.y + canvas.getBoundingClientRect().y];
	})()`).([]any)
	if !ok {
		b.Fatalf("%s has no dot", name)
	}
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", map[string]any{
			"type":       kind,
			"x":          at[0],
			"y":          at[1],
			"button":     "left",
			"clickCount": 1,
		})
	}
}

func TestADotIsWhereTheTraceSays(t *testing.T) {
	b := newBrowser(t)
	trace := filepath.Join(t.TempDir(), "trace")
	own := b.open("run roads --set demand=0.02 --sites 2 --mode timewarp --trace " + trace)
	nodes, _ := os.ReadFile(root + "/examples/roads/network/nodes.csv")
	places := map[string][2]float64{}
	for line := range strings.Lines(string(nodes)) {
		var name string
		var x, y float64
		_, _ = fmt.Sscan(strings.ReplaceAll(line, ",", " "), &name, &x, &y)
		places[name] = [2]float64{x, y}
	}
	events, _ := os.ReadFile(trace)
	for _, at := range []float64{600, 3333.25, 7000} {
		want := map[string][2]float64{}
		for line := range bytes.Lines(events) {
			var e kernel.Event
			var leg struct {
				From  string
				Takes float64
			}
			if json.Unmarshal(line, &e) != nil || e.Kind != "travel" || json.Unmarshal(e.Value, &leg) != nil {
				continue
			}
			from := places[leg.From]
			to := places[e.To]
			u := (at - e.Time.Seconds()) / leg.Takes
			if u >= 0 && u < 1 {
				want[e.From] = [2]float64{from[0] + u*(to[0]-from[0]), from[1] + u*(to[1]-from[1])}
			}
		}
		// The slider is dragged and the map zoomed. Each dot is taken back from the canvas to the model's coordinates.
		got, _ := b.eval(fmt.Sprintf(`(() => {
			player.slider.value = %v;
			player.slider.oninput();
			player.change(() => player.stage.zoom(0.9, 100, 50));
			const { canvas, dots, view, width, height } = player.stage, copy = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
			copy.drawImage(canvas, 0, 0);
			const inked = d => copy.getImageData(d.x - 1, d.y - 1, 3, 3).data.some((green, i, all) => i %% 4 === 1 && green < 170 && all[i + 2] > 200);
			return Object.fromEntries(dots.filter(d => !d.node).map(d => [d.client.name,
				[(d.x - width / 2) / view.k + view.x, -((d.y - height / 2) / view.k + view.y), inked(d)]]));
		})()`, at)).(map[string]any)
		if len(got) != len(want) || len(want) < 20 {
			t.Fatalf("at %v s, %d dots are on their way, and %d vehicles", at, len(got), len(want))
		}
		for name, place := range want {
			dot, _ := got[name].([]any)
			if dot == nil || math.Hypot(dot[0].(float64)-place[0], dot[1].(float64)-place[1]) > 1e-5 || dot[2] != true {
				t.Errorf("at %v s, %s is at %v, and its dot is %v", at, name, place, dot)
			}
		}
	}
	b.eval("player.toggle.click()")
	eventually(t, 30*time.Second, "it plays", func() bool { return b.eval("player.t > 7010") == true })
	b.eval("player.toggle.click()")
	paused := b.eval("player.t")
	time.Sleep(100 * time.Millisecond)
	if b.eval("player.t") != paused {
		t.Error("it has not paused")
	}
	b.inspect("roads", own)
}

func TestAClientTellsItsStory(t *testing.T) {
	b := newBrowser(t)
	ship := "ship 2 (" + hostileName + ")"
	own := b.open("run harbour --set berths=1 --set jitter=0 --set timetable="+hostileTimetable(t), "--title", hostileName,
		"--note", "<img src=x>")
	b.await(hostileName + "\n")
	b.await("<img src=x>")
	b.eval("player.seek(3 * 3600)")
	got := b.eval("player.stage.nodes.find(n => n.entry === 'Dock').queue.map(w => w.client.name).join()")
	if got != ship+",ship 3 (=1+1)" {
		t.Errorf("those who wait for a berth are %v", got)
	}
	b.click(ship)
	b.await("Waited 12.75 h in harbour · Dock, until ship 1 (Ada) called Leave.")
	b.inspect("story", own)

	own = b.open("run clinic --until 2d")
	name, _ := b.eval("player.stage.dots.find(d => d.node?.name === 'doctors' && d.node.queue.some(w => w.client " +
		"=== d.client)).client.name").(string)
	b.click(name)
	b.await(" for doctors, held by door/patient#")
	b.inspect("clinic", own)
}

func TestAMapShowsHowFullAFerryIsAndAStoryItsRide(t *testing.T) {
	b := newBrowser(t)
	own := b.open("run ferries --set side=3 --until 2d")
	b.eval("player.seek(30 * 3600)")
	// Each lorry that rides takes 12 or 18 metres of its ferry's lanes.
	agrees := b.eval(`(() => {
		const { clients, dots } = player.stage, ferries = dots.filter(d => d.load);
		const rides = clients.flatMap(c => doing(c, player.t).active.filter(s => s.kind === RIDE));
		return ferries.length > 5 && rides.length > 50 && ferries.every(({ client, load }) => {
			const aboard = rides.filter(s => player.scene.names[s.others[0]] === client.name).length;
			return load.capacity === 900 && load.units >= 12 * aboard && load.units <= 18 * aboard;
		});
	})()`)
	if agrees != true {
		t.Errorf("the ferries' loads are not those of their riders: %v", b.faults)
	}
	ferry, _ := b.eval("player.stage.dots.find(d => d.load?.units).client.name").(string)
	b.eval("player.find('" + ferry + "')")
	b.await(" of 900 aboard.")
	b.eval("player.select(player.stage.clients.find(c => c.steps.some(s => s.kind === RIDE && s.to < Infinity)).id)")
	b.await("Rode ferry ")
	b.inspect("ferries", own)
}

func TestAFilmIsTheSameOnEveryEngine(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs a run long enough to be sampled")
	}
	var want []byte
	for _, how := range []string{"--mode sequential", "--workers 2", "--sites 2", "--sites 2 --mode timewarp --pure"} {
		path := filepath.Join(t.TempDir(), "report.html")
		result(t, "run liner --until 12d --report "+path+" "+how)
		page, _ := os.ReadFile(path)
		_, text, _ := bytes.Cut(page, []byte(`id="data">`))
		var data struct{ Film json.RawMessage }
		err := json.NewDecoder(bytes.NewReader(text)).Decode(&data)
		if err != nil || !bytes.Contains(data.Film, []byte(`"whole":false`)) || want != nil && !bytes.Equal(data.Film, want) {
			t.Fatalf("%s: %v: %.300s", how, err, data.Film)
		}
		want = data.Film
	}
}
