// Player is a stage with its controls. A live one follows the end of its film, until it is taken back.
class Player {
  stage = new Stage();
  playing = false;
  selected = null;
  // levels are shown as gauges. Each is a name, and points that begin with a time and a value.
  levels = [];

  constructor(live) {
    const button = (text, title, onclick) => make("button", { title, ariaLabel: title, onclick }, text), zoom = factor => () => this.change(() => this.stage.zoom(factor));
    this.following = this.live = live;
    this.toggle = button("", "Play or pause", () => this.play(!this.playing));
    this.speed = make("select", { ariaLabel: "Speed" });
    this.slider = make("input", { type: "range", step: "any", ariaLabel: "Time", oninput: () => this.seek(+this.slider.value) });
    this.finder = make("input", { type: "search", placeholder: "Find a client", onchange: () => this.find(this.finder.value) });
    [this.clock, this.curve, this.story, this.tip, this.key, this.remark, this.gauges] = ["b.clock", "canvas", "aside", "div.tip", "div", "p.remark", "div.gauges"].map(tag => el(tag));
    this.story.hidden = this.tip.hidden = true;
    this.card = el("div.card.player",
      el("div.controls", this.toggle, this.clock, this.speed, this.finder, button("+", "Zoom in", zoom(1.5)), button("−", "Zoom out", zoom(1 / 1.5)), button("Fit", "Show it all", () => this.change(() => this.stage.fit(!this.story.hidden)))),
      this.gauges, el("div.screen", this.stage.canvas, this.story, this.tip), el("div.track", this.curve, this.slider), this.key, this.remark);
    this.listen(this.stage.canvas);
  }

  listen(canvas) {
    let held = null;
    canvas.onpointerdown = e => held = { x: e.clientX, y: e.clientY, view: this.stage.view, moved: false };
    canvas.onpointerleave = () => [held, this.tip.hidden] = [null, true];
    canvas.onpointermove = e => {
      if (!held) return this.point(e.offsetX, e.offsetY);
      const [dx, dy, v] = [e.clientX - held.x, e.clientY - held.y, held.view];
      if (held.moved ||= Math.hypot(dx, dy) > 4) this.change(() => this.stage.view = { ...v, moved: true, x: v.x - dx / v.k, y: v.y - dy / v.k });
    };
    canvas.onpointerup = e => {
      if (held && !held.moved) this.select(this.stage.pick(e.offsetX, e.offsetY).dot?.client.id);
      held = null;
    };
    canvas.ondblclick = e => this.change(() => this.stage.zoom(2, e.offsetX, e.offsetY));
    canvas.onwheel = e => {
      if (!e.ctrlKey && !e.metaKey) return; // the wheel alone scrolls the page
      e.preventDefault();
      this.change(() => this.stage.zoom(Math.exp(-Math.sign(e.deltaY) / 8), e.offsetX, e.offsetY));
    };
    let width;
    new ResizeObserver(() => requestAnimationFrame(() => {
      if (this.scene && width !== (width = canvas.clientWidth)) this.change(() => [this.stage.view?.moved || this.stage.fit(!this.story.hidden), this.drawCurve()]);
    })).observe(canvas);
  }

  show(scene) {
    this.stage.show(this.scene = scene);
    Object.assign(this.slider, { min: scene.from, max: scene.end });
    this.waiting = [];
    for (const node of this.stage.nodes) node.waiting?.forEach((n, i) => this.waiting[i] = (this.waiting[i] || 0) + n);
    if (!this.speed.chosen) this.offerSpeeds(Math.min(this.stage.typical / 1.5, (scene.end - scene.from) / 15));
    this.explain();
    this.drawCurve();
    if (this.following) {
      // It trails a little, so that it knows where those who are on their way will arrive.
      this.t ??= scene.end;
      this.glide = (scene.end - this.t) / 1.5;
      this.animate();
    } else this.t ??= this.stage.liveliest();
    this.select(this.selected, true);
  }

  offerSpeeds(suitable) {
    const speeds = timeAxis.incrs.filter(x => x > suitable / 300 && x < suitable * 300), text = x => measure(x, timeUnits.find(([size]) => x >= size));
    this.speed.replaceChildren(...speeds.map(x => make("option", { value: x }, `${text(x)} a second`)));
    this.speed.value = speeds.findLast(x => x <= suitable) ?? speeds[0];
    this.speed.onfocus = () => this.speed.chosen = true;
  }

  // explain says what the colours are, and what is left out.
  explain() {
    const { scene } = this, kinds = (scene.kinds || []).filter(k => k.told), thinned = kinds.filter(k => k.one_in > 1), at = t => clock(t, scene), remarks = [];
    this.key.replaceChildren(legend([...kinds.map(k => k.name), scene.is_map ? "waiting" : "a long queue"], (_, i) => kinds[i]?.colour ?? waitingColour + (scene.is_map ? "" : "50")));
    if (thinned.length) remarks.push(`The dots are a sample: ${listOf.format(thinned.map(k => `1 in ${figure(k.one_in)} of the ${figure(k.count)} that are called “${k.name}”`))}.`);
    if (scene.since > scene.from || scene.until < scene.end) remarks.push(`Clients are followed from ${at(scene.since)} to ${at(scene.until)}.`);
    if (remarks.length) remarks.push(`${scene.whole ? "At other times, queues" : "Queues"} and units show the totals for all clients, as means over about ${roughly(scene.span)}.`);
    if (scene.is_map && this.stage.clients.some(c => c.steps.some(loadOf))) remarks.push("A ring is a vehicle under way, and is as full as it is. Its riders are not drawn.");
    if (scene.hidden) remarks.push(`${figure(scene.hidden)} ${scene.is_map ? "groups with fewer calls" : "places with less waiting"} are not drawn.`);
    const off = [...new Set((scene.spots || []).filter(s => !s.at).map(s => s.name))];
    if (scene.is_map && !scene.hidden && off.length) remarks.push(`Not on the map, for lack of a position: ${off.slice(0, 5).join(", ")}${off.length > 5 ? ` and ${figure(off.length - 5)} more` : ""}.`);
    if (scene.from > 0) remarks.push(`The run was resumed at ${at(scene.from)}, and those who were waiting or being served then appear at their next call.`);
    this.remark.textContent = remarks.join(" ");
  }

  // drawCurve puts the number who wait behind the slider. It is paler where there are only totals.
  drawCurve() {
    const { scene, curve } = this, most = Math.max(...this.waiting, 1e-9), pen = Object.assign(curve, { width: 2 * curve.clientWidth, height: 68 }).getContext("2d");
    const x = t => Math.round((t - scene.from) / (scene.end - scene.from) * curve.width);
    this.waiting.forEach((n, i) => {
      pen.fillStyle = waitingColour + (i * scene.span < scene.until && (i + 1) * scene.span > scene.since ? "70" : "28");
      pen.fillRect(x(i * scene.span), curve.height, x((i + 1) * scene.span) - x(i * scene.span), -curve.height * n / most);
    });
  }

  change(alter, ease) {
    if (!this.scene) return;
    alter();
    this.stage.draw(this.t, this.selected, ease);
    this.toggle.textContent = this.playing ? "❚❚ Pause" : "▶ Play";
    this.clock.textContent = clock(this.slider.value = this.t, this.scene);
    this.gauges.replaceChildren(...this.levels.map(([name, points]) => {
      const value = points.findLast(([t]) => t <= this.t)?.[1] ?? 0, most = Math.max(...points.map(p => p[1]));
      return el("div", name, el("div.well", bar(most > 0 ? Math.max(value, 0) / most : 0)), el("b", "≈" + figure(+value.toPrecision(3))));
    }));
    for (const row of this.story.querySelectorAll("li")) row.classList.toggle("now", row.step.from <= this.t && this.t < row.step.to);
  }

  seek(t) {
    this.following = this.live && t >= this.scene.end;
    this.change(() => this.t = Math.min(Math.max(t, this.scene.from), this.scene.end));
  }

  play(playing) {
    this.following = false;
    this.change(() => {
      if ((this.playing = playing) && this.t >= this.scene.end) this.t = this.scene.since;
    });
    this.animate();
  }

  animate() {
    let before;
    const frame = now => {
      const passed = Math.min((now - (before ?? now)) / 1000, 0.25);
      if (before = now, !this.playing && !(this.following && this.t < this.scene.end)) return this.change(() => this.running = false);
      this.change(() => {
        this.t = Math.min(this.t + passed * (this.following ? this.glide : this.speed.value), this.scene.end);
        if (this.t === this.scene.end) [this.playing, this.following] = [false, this.live];
      }, Math.min(12 * passed, 1));
      requestAnimationFrame(frame);
    };
    if (!this.running) requestAnimationFrame(frame);
    this.running = true;
  }

  select(id, again) {
    const client = this.stage.clients.find(c => c.id === id), scrolled = this.story.scrollTop;
    [this.selected, this.story.hidden] = [client?.id, !client];
    this.story.replaceChildren(...client ? [el("header", el("h3", client.name), make("button.close", { ariaLabel: "Close", onclick: () => this.select(null) }, "×")), ...storyOf(this.scene, client, this.t, t => this.seek(t))] : []);
    this.change(() => {});
    this.story.scrollTop = again ? scrolled : (this.story.querySelector("li.now")?.offsetTop ?? 0) - 150;
  }

  // find takes a client's name, or a part of it, and goes to a time at which it is there.
  find(text) {
    const { clients } = this.stage, client = clients.find(c => c.name === text) || text && clients.find(c => c.name.toLowerCase().includes(text.toLowerCase()));
    this.finder.setCustomValidity(text && !client ? "No client that is followed has such a name." : "");
    this.finder.reportValidity();
    if (client && (this.t < client.steps[0].from || this.t >= client.ended)) this.seek(client.steps[0].from);
    this.select(client?.id);
  }

  point(x, y) {
    const { dot, node } = this.scene ? this.stage.pick(x, y) : {}, about = n => (node.exact ? "" : "about ") + figure(+n.toFixed(1));
    this.tip.hidden = !dot && !node;
    this.tip.textContent = dot ? dot.client.name + (dot.load ? `: ${spellLoad(dot.load)}` : "") : node ? `${titleOf(node)}: ${about(node.inLine)} waiting${node.units ? `, ${about(node.inUse)} of ${figure(node.units)} units in use` : ""}` : "";
    this.tip.style = `top: ${y + 14}px; ${x > this.stage.width / 2 ? `right: ${this.stage.width - x}px` : `left: ${x + 10}px`}`;
    this.stage.canvas.style.cursor = dot ? "pointer" : "";
  }
}

const aboutMotion = "Press a client for its story. Drag the slider through time, over the number who wait, and drag the picture to move it.";
