package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func (b *browser) check(what, script string) {
	b.Helper()
	got := b.eval(script)
	if got != true {
		b.Errorf("%s: got %v, with %v", what, got, b.faults)
	}
}

func (b *browser) resize(width, height int, isPhone bool) {
	b.call("Emulation.setDeviceMetricsOverride",
		map[string]any{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": isPhone})
	b.call("Emulation.setTouchEmulationEnabled", map[string]any{"enabled": isPhone})
}

// swipe puts fingers on the middle of the picture, each so far to the right, and moves them to other such places.
func (b *browser) swipe(from, to []float64) {
	b.eval("player.stage.canvas.scrollIntoView({ block: 'center' })")
	x, _ := b.eval("player.stage.canvas.getBoundingClientRect().x + player.stage.width / 2").(float64)
	y, _ := b.eval("player.stage.canvas.getBoundingClientRect().y + player.stage.height / 2").(float64)
	touch := func(kind string, offsets []float64) {
		points := []map[string]any{}
		for i, d := range offsets {
			points = append(points, map[string]any{"id": i, "x": x + d, "y": y + d})
		}
		b.call("Input.dispatchTouchEvent", map[string]any{"type": kind, "touchPoints": points})
	}
	touch("touchStart", from)
	touch("touchMove", to)
	touch("touchEnd", nil)
}

func TestAPhoneCanDragPinchAndRead(t *testing.T) {
	b := newBrowser(t)
	b.resize(390, 780, true)
	b.open("run ferries --set side=3 --until 2d")
	b.eval("player.stage.canvas.scrollIntoView({ block: 'center' }); was = { ...player.stage.view, scrollY }")
	b.swipe([]float64{0}, []float64{-60})
	b.check("a drag moves the picture alone", "player.stage.view.y > was.y && scrollY === was.scrollY")
	b.swipe([]float64{-20, 20}, []float64{-60, 60})
	b.check("a pinch zooms", "player.stage.view.k > 2.5 * was.k")
	b.eval("player.select(player.stage.clients[0].id)")
	b.check("a story has the whole width", "player.story.clientWidth > 330 && document.documentElement.scrollWidth <= 390")

	b.resize(1366, 660, false)
	b.open("run ferries --set side=3 --until 2d")
	b.check("the player fits a laptop", "player.card.offsetHeight <= innerHeight")
}

func TestFindOpensOnlyTheClientNamedAndAStorySaysWhatItLacks(t *testing.T) {
	b := newBrowser(t)
	b.open("run clinic --until 200d --follow patient#20000")
	b.eval("player.find('patient#1999')")
	b.await("door/patient#1999\n")
	b.eval("player.find('patient#19999')")
	b.await("No client that is followed has that name")
	b.check("no story is open", "player.story.hidden")
	b.eval("player.stage.zoom(30, 0, 0); player.find('patient#20000')")
	b.check("one that was named is there to be seen", `player.stage.dots.some(d => d.client.id === player.selected &&
		d.x > 0 && d.x < player.stage.width && d.y > 0 && d.y < player.stage.height)`)
	b.eval("player.select(player.stage.clients.find(c => c.until < Infinity).id)")
	b.await("This story is cut short")

	b.open("run harbour")
	b.eval("player.seek(0); player.find('lorry 1')")
	b.await("Steps 1 to 200 of ")
	b.eval("player.story.querySelector('.pager').lastChild.click()")
	b.await("Steps 201 to ")
}

const towerModel = `package tower

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

var Model = sim.NewModel("tower", struct{}{}, func(w *sim.World, _ struct{}) error {
	a := w.Group("A")
	b := w.Group("B")
	a.At(0, 0)
	b.At(1, 0)
	desk := monitor.NewResource(a, "desk", 2)
	mail := monitor.NewStore[int](b, "mail", monitor.Unlimited)
	a.Start("tower", func(p *sim.Process) {
		mail.PostAfter(p, 10*sim.Hour, 1)
		p.ShowAs("on watch")
		p.Hold(10 * sim.Hour)
		desk.Use(p, sim.Minute)
	})
	a.Start("helper", func(p *sim.Process) {
		p.Hide()
		desk.Use(p, 9*sim.Hour)
	})
	return nil
})
`

func TestOneThatPostsStaysPutInItsOwnColourAndAHelperIsHidden(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds a model")
	}
	b := newBrowser(t)
	dir := t.TempDir()
	err := os.WriteFile(filepath.Join(dir, "tower.go"), []byte(towerModel), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	b.open("run " + dir)
	b.eval("player.seek(5 * 3600)")
	got := b.eval("player.stage.dots.map(d => [d.client.name, d.node?.name, player.scene.states[d.state]]).join(';')")
	if got != "tower,A,on watch" {
		t.Errorf("the dots are %v", got)
	}
}

// driver is a page that loads a report, finds a lorry in it, and posts what it then shows.
const driver = `<iframe src="/report" width="1100" height="800" onload="
	const page = this.contentDocument, finder = page.querySelector('.player input[type=search]');
	if (finder) {
		finder.value = 'lorry 1';
		finder.dispatchEvent(new Event('change'));
	}
	fetch('/shown', { method: 'POST', body: page.body.innerText });
"></iframe>`

// offline keeps Firefox from looking up any host.
const offline = `user_pref("network.dns.disabled", true);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
`

func TestAReportWorksInFirefox(t *testing.T) {
	firefox, err := exec.LookPath("firefox-esr")
	if err != nil || testing.Short() {
		t.Skip("it needs Firefox, and some seconds")
	}
	dir := t.TempDir()
	report := filepath.Join(dir, "report.html")
	result(t, "run harbour --report "+report)
	shown := make(chan string, 1)
	routes := http.NewServeMux()
	routes.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, driver) })
	routes.HandleFunc("/report", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, report) })
	routes.HandleFunc("/shown", func(_ http.ResponseWriter, r *http.Request) {
		text, _ := io.ReadAll(r.Body)
		shown <- string(text)
	})
	server := httptest.NewServer(routes)
	defer server.Close()

	err = os.WriteFile(filepath.Join(dir, "user.js"), []byte(offline), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(firefox, "--headless", "--no-remote", "--profile", dir, server.URL)
	cmd.Env = append(os.Environ(), "HOME="+dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	start(t, cmd)
	defer func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait() // it was killed
	}()
	select {
	case text := <-shown:
		for _, want := range []string{"ship.turnaround", "Steps ", "a long queue", "Histograms", "digest "} {
			if !strings.Contains(text, want) {
				t.Errorf("no %q in\n%.2000s", want, text)
			}
		}
	case <-time.After(2 * time.Minute):
		t.Fatal("Firefox has not shown the page")
	}
}
