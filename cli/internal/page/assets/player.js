// Player is a stage with its controls. A live one follows the end of its film, until it is taken back.
class Player {
  stage = new Stage();
  playing = false;
  selected = null;
  // page is that of the selected client's story.
  page = 0;

  constructor(live) {
    const button = (text, title, onclick) => make("button", { title, ariaLabel: title, onclick }, text),
      zoom = factor => () => this.change(() => this.stage.zoom(factor));
    this.following = this.live = live;
    this.toggle = button("", "Play or pause", () => this.play(!this.playing));
    this.speed = make("select", { ariaLabel: "Speed" });
    this.slider = make("input", { type: "range", step: "any", ariaLabel: "Time", oninput: () => this.seek(+this.slider.value) });
    this.finder = make("input", { type: "search", placeholder: "Find a client", onchange: () => this.find(this.finder.value) });
    [this.clock, this.curve, this.story, this.tip, this.key, this.remark, this.gauges, this.found] = [
      "b.clock",
      "canvas",
      "aside",
      "div.tip",
      "div",
      "p.remark",
      "div.gauges",
      "p.found",
    ].map(tag => el(tag));
    this.story.hidden = this.tip.hidden = true;
    this.card = el(
      "div.card.player",
      el(
        "div.controls",
        this.toggle,
        this.clock,
        this.speed,
        this.finder,
        el("span.zoom", button("+", "Zoom in", zoom(1.5)), button("−", "Zoom out", zoom(1 / 1.5))),
        button("Fit", "Show it all", () => this.change(() => this.stage.fit(!this.story.hidden))),
      ),
      this.found,
      this.gauges,
      el("div.screen", this.stage.canvas, this.story, this.tip),
      el("div.track", this.curve, this.slider),
      this.key,
      this.remark,
    );
    this.listen(this.stage.canvas);
  }

  listen(canvas) {
    // fingers has where each pointer that is down was last. A press that has not moved is a click.
    const fingers = new Map();
    let moved = false;
    canvas.onpointerdown = e => {
      moved = fingers.size > 0;
      fingers.set(e.pointerId, [e.offsetX, e.offsetY]);
    };
    canvas.onpointerleave = canvas.onpointercancel = e => {
      fingers.delete(e.pointerId);
      this.tip.hidden = true;
    };
    canvas.onpointermove = e => {
      const was = fingers.get(e.pointerId),
        now = [e.offsetX, e.offsetY];
      if (!was) return this.point(...now);
      moved ||= distance(was, now) > 4;
      if (!moved) return;
      const other = [...fingers.values()].find(finger => finger !== was);
      fingers.set(e.pointerId, now);
      this.change(() => {
        // Of two fingers one stays, so the picture is stretched about that one.
        if (other) this.stage.zoom(Math.max(distance(now, other), 1) / Math.max(distance(was, other), 1), ...other);
        else this.stage.pan(now[0] - was[0], now[1] - was[1]);
      });
    };
    canvas.onpointerup = e => {
      if (fingers.has(e.pointerId) && !moved) this.select(this.stage.pick(e.offsetX, e.offsetY).dot?.client.id);
      fingers.delete(e.pointerId);
    };
    canvas.ondblclick = e => this.change(() => this.stage.zoom(2, e.offsetX, e.offsetY));
    canvas.onwheel = e => {
      if (!e.ctrlKey && !e.metaKey) return; // the wheel alone scrolls the page
      e.preventDefault();
      this.change(() => this.stage.zoom(Math.exp(-Math.sign(e.deltaY) / 8), e.offsetX, e.offsetY));
    };
    let width;
    new ResizeObserver(() =>
      requestAnimationFrame(() => {
        if (this.scene && width !== (width = canvas.clientWidth))
          this.change(() => [this.stage.view?.moved || this.stage.fit(!this.story.hidden), this.drawCurve()]);
      }),
    ).observe(canvas);
  }

  show(scene) {
    this.stage.show((this.scene = scene));
    Object.assign(this.slider, { min: scene.from, max: scene.end });
    this.waiting = [];
    for (const node of this.stage.nodes) node.waiting?.forEach((n, i) => (this.waiting[i] = (this.waiting[i] || 0) + n));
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
    const speeds = timeAxis.incrs.filter(x => x > suitable / 300 && x < suitable * 300),
      text = x =>
        measure(
          x,
          timeUnits.find(([size]) => x >= size),
        );
    this.speed.replaceChildren(...speeds.map(x => make("option", { value: x }, `${text(x)} a second`)));
    this.speed.value = speeds.findLast(x => x <= suitable) ?? speeds[0];
    this.speed.onfocus = () => (this.speed.chosen = true);
  }

  // explain says what the colours are, and what is left out.
  explain() {
    const { scene } = this,
      kinds = (scene.kinds || []).filter(k => k.told),
      thinned = kinds.filter(k => k.one_in > 1),
      at = t => clock(t, scene),
      remarks = [];
    this.key.replaceChildren(this.legendOf(kinds));
    if (thinned.length)
      remarks.push(
        `The dots are a sample: ${listOf.format(thinned.map(k => `1 in ${figure(k.one_in)} of the ${figure(k.count)} that are called “${k.name}”`))}.`,
      );
    if (scene.since > scene.from || scene.until < scene.end)
      remarks.push(`Clients are followed from ${at(scene.since)} to ${at(scene.until)}.`);
    if (remarks.length)
      remarks.push(
        `${scene.whole ? "At other times, queues" : "Queues"} and units show the totals for all clients, as means over about ${roughly(scene.span)}.`,
      );
    if (scene.is_map && this.stage.clients.some(c => c.steps.some(loadOf)))
      remarks.push("A ring is a vehicle under way, and is as full as it is. Its riders are not drawn.");
    if (scene.hidden)
      remarks.push(
        `${figure(scene.hidden)} ${scene.is_map ? "groups with fewer calls" : "places with less waiting"} are not drawn.`,
      );
    const off = [...new Set((scene.spots || []).filter(s => !s.at).map(s => s.name))];
    if (scene.is_map && !scene.hidden && off.length)
      remarks.push(
        `Not on the map, for lack of a position: ${off.slice(0, 5).join(", ")}${off.length > 5 ? ` and ${figure(off.length - 5)} more` : ""}.`,
      );
    if (scene.from > 0)
      remarks.push(
        `The run was resumed at ${at(scene.from)}, and those who were waiting or being served then appear at their next call.`,
      );
    this.remark.textContent = remarks.join(" ");
  }

  // legendOf explains the colours, and each mark that the picture has.
  legendOf(kinds) {
    const { scene } = this,
      some = field => scene.nodes.some(n => n[field]),
      grey = "#8d9baa";
    const hasShifts = scene.nodes.some(n => n.duty?.some(([, on]) => on >= 0 && on < n.units));
    const marks = scene.is_map
      ? [
          ["●", waitingColour, "waiting"],
          ["⬤", waitingColour + "40", "the length of a queue"],
          scene.links.length && ["━", grey, "a route, darker with more traffic"],
        ]
      : [
          ["■", waitingColour + "50", "a long queue"],
          some("units") && ["□", grey, "a free unit"],
          some("units") && ["⬚", grey, "down, or of no use to the queue"],
          hasShifts && ["×", grey, "off shift"],
          some("stock") && ["■", stockColour, "stock"],
          some("left") && ["↓", waitingColour, "gave up, was turned away or was interrupted"],
        ];
    return el(
      "p.legend",
      kinds.map(k => mark("●", k.colour, k.name)),
      (scene.states || []).map((name, i) => mark("●", stateColours[i], name)),
      marks.filter(Boolean).map(m => mark(...m)),
    );
  }

  // drawCurve puts the number who wait behind the slider. It is paler where there are only totals.
  drawCurve() {
    const { scene, curve } = this,
      most = Math.max(...this.waiting, 1e-9),
      pen = Object.assign(curve, { width: 2 * curve.clientWidth, height: 68 }).getContext("2d");
    const x = t => Math.round(((t - scene.from) / (scene.end - scene.from)) * curve.width);
    this.waiting.forEach((n, i) => {
      pen.fillStyle = waitingColour + (i * scene.span < scene.until && (i + 1) * scene.span > scene.since ? "70" : "28");
      pen.fillRect(x(i * scene.span), curve.height, x((i + 1) * scene.span) - x(i * scene.span), (-curve.height * n) / most);
    });
  }

  change(alter, ease) {
    if (!this.scene) return;
    alter();
    this.stage.draw(this.t, this.selected, ease);
    this.toggle.textContent = this.playing ? "❚❚ Pause" : "▶ Play";
    this.clock.textContent = clock((this.slider.value = this.t), this.scene);
    this.gauges.replaceChildren(
      ...(this.scene.gauges || []).map(gauge => {
        const { value, text } = valueAt(gauge, this.t);
        return el("div", gauge.name, el("div.well", bar(Math.max(value, 0) / gauge.most || 0)), el("b", `${text} ${gauge.unit}`));
      }),
    );
    for (const row of this.story.querySelectorAll("li"))
      row.classList.toggle("now", row.step.from <= this.t && this.t < row.step.to);
  }

  seek(t) {
    this.following = this.live && t >= this.scene.end;
    this.change(() => (this.t = Math.min(Math.max(t, this.scene.from), this.scene.end)));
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
      if (((before = now), !this.playing && !(this.following && this.t < this.scene.end)))
        return this.change(() => (this.running = false));
      this.change(
        () => {
          this.t = Math.min(this.t + passed * (this.following ? this.glide : this.speed.value), this.scene.end);
          if (this.t === this.scene.end) [this.playing, this.following] = [false, this.live];
        },
        Math.min(12 * passed, 1),
      );
      requestAnimationFrame(frame);
    };
    if (!this.running) requestAnimationFrame(frame);
    this.running = true;
  }

  // select opens a client's story. again means that it is the one that is open, which stays as it is scrolled.
  select(id, again) {
    const client = this.stage.clients.find(c => c.id === id),
      scrolled = this.story.scrollTop;
    this.selected = client?.id;
    this.story.hidden = !client;
    if (client && !again) this.page = pageAt(client, this.t);
    this.story.replaceChildren(...(client ? this.tell(client) : []));
    this.change(() => {});
    this.story.scrollTop = again ? scrolled : (this.story.querySelector("li.now")?.offsetTop ?? 0) - 150;
  }

  tell(client) {
    const turn = page => {
      this.page = page;
      this.story.scrollTop = 0;
      this.select(client.id, true);
    };
    const { pager, body } = storyOf(this.scene, client, this.page, t => this.seek(t), turn);
    const close = make("button.close", { ariaLabel: "Close", onclick: () => this.select(null) }, "×");
    return [el("header", el("h3", client.name), close, pager), ...body];
  }

  // find opens the story of the one client that a text names, and brings it into view.
  find(text) {
    const found = text.trim() ? clientsNamed(this.stage.clients, text) : [];
    this.found.replaceChildren(...this.aboutFound(text, found));
    if (found.length === 1) this.reveal(found[0]);
    else this.select(null);
  }

  aboutFound(text, found) {
    const most = 8,
      { whole, since, from, until, end } = this.scene;
    if (!text.trim() || found.length === 1) return [];
    if (found.length) {
      const choices = found.slice(0, most).map(client => make("button", { onclick: () => this.reveal(client) }, client.name));
      return [`${figure(found.length)} clients have that in their names: `, ...choices, found.length > most ? "and more." : ""];
    }
    const hasAll = whole && since <= from && until >= end;
    return [
      hasAll
        ? "No client in the picture has that name."
        : "No client that is followed has that name. To keep its story, name it with --follow.",
    ];
  }

  reveal(client) {
    const dotOf = () => this.stage.dots.find(d => d.client === client);
    const step = client.steps.find(s => s.to > s.from) || client.deeds[0];
    if (!dotOf()) this.seek(Math.max(step?.from ?? client.born, client.since));
    this.select(client.id);
    if (dotOf()) this.change(() => this.stage.bringIntoView(dotOf()));
    this.card.scrollIntoView({ block: "nearest" });
  }

  point(x, y) {
    const { dot, node } = this.scene ? this.stage.pick(x, y) : {};
    this.tip.hidden = !dot && !node;
    if (dot)
      this.tip.textContent = [dot.client.name, this.scene.states?.[dot.state], dot.load && spellLoad(dot.load)]
        .filter(Boolean)
        .join(": ");
    else if (node) this.tip.textContent = aboutNode(node);
    this.tip.style = `top: ${y + 14}px; ${x > this.stage.width / 2 ? `right: ${this.stage.width - x}px` : `left: ${x + 10}px`}`;
    this.stage.canvas.style.cursor = dot ? "pointer" : "";
  }
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function aboutNode(node) {
  const about = n => (node.exact ? "" : "about ") + figure(+n.toFixed(1));
  const facts = [
    `${about(node.inLine)} waiting`,
    node.units && `${about(node.inUse)} of ${figure(node.units)} units in use`,
    node.onShift < node.units && `${figure(node.onShift)} on shift`,
    node.held && `${node.held.text} in stock`,
  ];
  return `${titleOf(node)}: ${facts.filter(Boolean).join(", ")}`;
}

const aboutMotion =
  "Press a client for its story. Drag the slider through time, over the number who wait, and drag the picture to move it.";
