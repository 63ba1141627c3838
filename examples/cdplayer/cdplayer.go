// Package cdplayer is a CD player and its user as two statecharts, after Feng. They
// find each other by type, and talk through ports wherever they are placed.
package cdplayer

import (
	sc "github.com/timelock-sim/timelock/monitor/statechart"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Tracks   int      `help:"tracks on the disc" min:"1"`
	Track    sim.Time `help:"length of a track" above:"0"`
	Think    sim.Dist `help:"time between two lines of the user's script"`
	Evenings int      `help:"times that the user goes through the script" min:"1"`
}

// Model is what timelock runs.
var Model = sim.NewModel("cdplayer", Params{Tracks: 4, Track: 3 * sim.Minute, Think: sim.Exponential(2 * sim.Minute), Evenings: 100}, build).
	About("a CD player and a scripted user, as statecharts")

// These are the buttons, what the display announces, and a look at the display.
var (
	Power = sc.NewEvent[sc.None]("power")
	Play  = sc.NewEvent[sc.None]("play")
	Pause = sc.NewEvent[sc.None]("pause")
	Stop  = sc.NewEvent[sc.None]("stop")
	Skip  = sc.NewEvent[int]("skip")

	Started = sc.NewEvent[int]("started")
	Look    = sc.NewRequest[sc.None, int]("look")
)

const (
	panel sc.Port = "panel"
	hand  sc.Port = "hand"
)

// Player is the player's data.
type Player struct {
	Track int
	// Left is how much of the track remained at Since.
	Left, Since sim.Time
}

// PlayerChart is the player. It tells the tally how long each spell of music lasts.
func PlayerChart(cfg Params, spells sim.Tally) sc.Chart[Player] {
	chart := sc.New[Player]("player")
	chart.Ports(panel)
	off, on := chart.Add("off"), chart.Parallel("on")

	drive := on.Add("drive")
	stopped, busy, resume := drive.Add("stopped"), drive.Add("busy"), drive.DeepHistory("resume")
	playing, paused, ended := busy.Add("playing"), busy.Add("paused"), busy.Final("ended")
	cue := func(p *Player, c *sc.Context, track int) {
		p.Track, p.Left = min(max(track, 1), cfg.Tracks), cfg.Track
		Started.Emit(c, panel, p.Track)
	}
	playing.Entry(func(p *Player, c *sc.Context) { p.Since = c.Now() })
	playing.Exit(func(p *Player, c *sc.Context) {
		p.Left -= c.Now() - p.Since
		spells.ObserveTime(c, c.Now()-p.Since)
	})
	left := func(p *Player, _ *sc.Context) sim.Time { return p.Left }
	playing.AfterFunc(left).If(func(p *Player, _ *sc.Context) bool { return p.Track == cfg.Tracks }).To(ended)
	playing.AfterFunc(left).Do(func(p *Player, c *sc.Context) { cue(p, c, p.Track+1) }).To(playing)
	playing.On(Pause).To(paused)
	paused.On(Play).To(playing)
	stopped.On(Play).Do(func(p *Player, c *sc.Context) { cue(p, c, 1) }).To(busy)
	busy.On(Skip).Do(func(p *Player, c *sc.Context) { cue(p, c, p.Track+Skip.Value(c)) }).To(playing)
	busy.On(Stop).To(stopped)
	busy.OnDone().To(stopped)

	light := on.Add("light")
	lit, dim := light.Add("lit"), light.Add("dim")
	lit.After(10 * sim.Second).To(dim)
	for _, button := range []sc.Trigger{Play, Pause, Stop, Skip} {
		light.On(button).Local().To(lit)
	}

	off.On(Power).Via(panel).To(resume)
	on.On(Power).Via(panel).To(off)
	chart.On(Look).Do(func(p *Player, c *sc.Context) {
		shown := 0
		if busy.Active(c) {
			shown = p.Track
		}
		Look.Reply(c, c.Sender(), shown)
	})
	return chart
}

// User is the user's data.
type User struct{ Line, Evening int }

func userChart(cfg Params, heard sim.Counter, seen sim.Tally) sc.Chart[User] {
	press := func(button sc.Event[sc.None]) func(*sc.Context) {
		return func(c *sc.Context) { button.Emit(c, hand, sc.None{}) }
	}
	skip := func(c *sc.Context) { Skip.Emit(c, hand, c.Rand().IntN(4)-1) }
	look := func(c *sc.Context) { seen.Observe(c, float64(Look.Call(c, c.Peers(hand)[0], sc.None{}))) }
	script := []func(*sc.Context){
		press(Power), press(Play), look, press(Pause), press(Power), press(Power), press(Play), skip, look, press(Stop), press(Power),
	}

	chart := sc.New[User]("user")
	chart.Ports(hand)
	listening, asleep := chart.Add("listening"), chart.Final("asleep")
	listening.Always().If(func(u *User, _ *sc.Context) bool { return u.Evening == cfg.Evenings }).To(asleep)
	listening.On(Started).Do(func(_ *User, c *sc.Context) { heard.Add(c, 1) })
	listening.AfterFunc(func(_ *User, c *sc.Context) sim.Time { return cfg.Think.Time(c) }).To(listening).Do(func(u *User, c *sc.Context) {
		script[u.Line](c)
		if u.Line = (u.Line + 1) % len(script); u.Line == 0 {
			u.Evening++
		}
	})
	return chart
}

func build(w *sim.World, cfg Params) error {
	sc.Start(w, "player", PlayerChart(cfg, w.Tally("spell")), Player{}, sc.Config{})
	sc.Start(w, "user", userChart(cfg, w.Counter("tracks_started"), w.Tally("track_seen")), User{}, sc.Config{
		Links: []sc.Link{{Port: hand, To: sc.Query{Type: "player"}, ToPort: panel, Delay: 100 * sim.Millisecond}},
	})
	return nil
}
