const kindColours = ["#1565a8", "#d9730d", "#2a9164", "#6b5fc7", "#a8447c", "#0f8f9e", "#8a6d1f", "#5d6b7a"],
  waitingColour = "#d43d2f";

const stateColours = [
  "#8e24aa",
  "#f9c80e",
  "#00bcd4",
  "#3949ab",
  "#6d4c41",
  "#ec407a",
  "#7cb342",
  "#039be5",
  "#ff7043",
  "#455a64",
  "#9e9d24",
  "#000",
];
const stockColour = "#d9a441",
  offShiftColour = "#c3ccd6";
// A canvas that is narrower than this is a phone's.
const narrowWidth = 560;

// Stage draws a scene at one time. Its own coordinates are a map's, with y turned over, or a diagram's pixels.
class Stage {
  canvas = el("canvas.stage");
  pen = this.canvas.getContext("2d");
  // view is the point in the middle, and the pixels to a unit. dots has each client that is drawn.
  view = null;
  dots = [];
  eased = new Map();

  show(scene) {
    const shape = JSON.stringify(scene.nodes?.map(n => [n.name, n.entry]).sort());
    Object.assign(this, { scene, nodes: (scene.nodes ||= []), clients: clientsOf(scene), edges: [], sources: new Map() });
    if (scene.is_map) for (const node of this.nodes) node.y = -node.y;
    else if (shape === this.shape) {
      // A live diagram keeps its layout until it gains a node.
      for (const node of this.nodes) {
        const { x, y, column, row, pitch } = this.laid.nodes.find(n => n.name === node.name && n.entry === node.entry);
        Object.assign(node, { x, y, column, row, pitch });
      }
      Object.assign(this, this.laid.flow);
    } else
      Object.assign(this, (this.laid = { nodes: this.nodes, flow: layOut(scene, this.canvas.clientWidth < narrowWidth) }).flow);
    const told = [...new Set(this.clients.filter(c => !c.hidden).map(c => c.kind))].sort((a, b) => a - b);
    scene.kinds?.forEach((kind, i) =>
      Object.assign(kind, { told: told.includes(i), colour: kindColours[Math.max(told.indexOf(i), 0) % kindColours.length] }),
    );
    this.worst = this.nodes.reduce((most, n) => Math.max(most, n.outside?.most || 0, ...(n.waiting || [])), 3);
    const lengths = kind =>
      this.clients.flatMap(c =>
        c.steps.filter(s => (kind == null || s.kind === kind) && s.to > s.from && s.to < Infinity).map(s => s.to - s.from),
      );
    const travels = lengths(TRAVEL),
      sample = Float64Array.from(travels.length && scene.is_map ? travels : lengths()).sort();
    // typical is how long a step lasts.
    this.typical = sample[sample.length >> 1] || (scene.until - scene.since) / 200;
    if (shape !== this.shape) this.view = null;
    this.shape = shape;
  }

  // fit shows it all. It chooses the canvas's height too, unless that is to stay.
  fit(stays) {
    const all = [...this.nodes, ...this.sources.values()],
      map = this.scene.is_map,
      width = this.canvas.clientWidth;
    const [[left, right], [top, bottom]] = ["x", "y"].map(axis =>
      [Math.min, Math.max].map(pick => (all.length ? pick(...all.map(n => n[axis])) : 0)),
    );
    const wide = right - left + (map ? 0 : box.width + 70),
      high = bottom - top + (map ? 0 : box.height + (all.length > 30 ? 56 : 100)),
      margin = map ? Math.min(80, width / 9) : 0;
    // The controls above and below take this much of the window.
    const controls = 290,
      least = 280,
      most = Math.max(Math.min(innerHeight - controls, 640), least);
    const k = Math.min((width - margin) / wide, ((stays ? this.height : most) - margin) / high, map ? Infinity : 1.4);
    this.view = { x: (left + right) / 2, y: (top + bottom) / 2, k: isFinite(k) && k > 0 ? k : 1 };
    this.fitted = this.view.k;
    if (!stays) this.canvas.style.height = Math.max(Math.round(high * this.view.k + margin), least) + "px";
  }

  toScreen(x, y) {
    return [(x - this.view.x) * this.view.k + this.width / 2, (y - this.view.y) * this.view.k + this.height / 2];
  }

  // zoom keeps a point of the canvas where it is.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const v = this.view,
      shift = (1 - 1 / factor) / v.k;
    this.view = { moved: true, x: v.x + (x - this.width / 2) * shift, y: v.y + (y - this.height / 2) * shift, k: v.k * factor };
  }

  pan(dx, dy) {
    const { x, y, k } = this.view;
    this.view = { moved: true, x: x - dx / k, y: y - dy / k, k };
  }

  // bringIntoView puts a dot in the middle, if it is near an edge or beyond.
  bringIntoView({ x, y }) {
    const margin = 12;
    if (Math.min(x, y, this.width - x, this.height - y) < margin) this.pan(this.width / 2 - x, this.height / 2 - y);
  }

  // arrange finds who is where at a time: at a node, or on the way. It returns those who are on the way.
  arrange(t) {
    const { scene } = this,
      told = t >= scene.since && t <= scene.until,
      moving = [];
    for (const node of this.nodes) Object.assign(node, { queue: [], holders: [], present: [], leaving: [], reach: 0 });
    for (const client of this.clients) {
      const isKnown = t >= Math.max(client.born, client.since) && t <= client.until;
      if (isKnown && t < client.ended + this.typical) this.place(client, t, moving);
    }
    for (const node of this.nodes) {
      node.queue.sort((a, b) => a.step.from - b.step.from);
      const total = list => list?.[Math.min(Math.floor(t / scene.span), list.length - 1)] || 0;
      const poolUnits = new Set(node.holders.filter(h => h.step.a).map(h => h.step.spot.name + h.step.a));
      node.exact = told && scene.whole;
      node.inLine = node.exact ? node.queue.length : total(node.waiting);
      node.inUse = node.exact ? node.holders.reduce((n, h) => n + (h.step.a ? 0 : h.step.b), poolUnits.size) : total(node.busy);
      node.held = node.stock && valueAt(node.stock, t);
      // Items that were posted wait for room with no client.
      if (node.outside) node.inLine = Math.max(node.inLine, valueAt(node.outside, t).value);
      const [, on = -1, ...off] = node.duty?.[countUpTo(node.duty, t, row => row[0]) - 1] || [];
      node.onShift = on < 0 ? node.units : on;
      node.offShift = off;
    }
    return moving.filter(([, from, to]) => from && to);
  }

  // place puts one client at its nodes, or among those who are moving.
  place(client, t, moving) {
    const { active, last, next } = doing(client, t);
    const leavesUnserved = !active.length && !next && last?.kind === WAIT && last.a === UNSERVED && last.spot.at?.left;
    if (leavesUnserved && !client.hidden && t < last.to + this.typical)
      last.spot.at.leaving.push({ client, share: (t - last.to) / this.typical });
    if (leavesUnserved || t >= client.ended) return;

    const travel = active.find(s => s.kind === TRAVEL),
      ride = active.find(s => s.kind === RIDE);
    const shown = active.find(s => s.kind === WAIT) || active[0];
    for (const step of active.filter(s => !moves(s))) {
      step.spot.at?.[step.kind === WAIT ? "queue" : "holders"].push({
        client,
        step,
        shown: !client.hidden && !travel && !ride && step === shown,
      });
    }
    if (ride || client.hidden) return; // a rider is seen in its vehicle's load
    if (travel && this.scene.is_map)
      moving.push([client, travel.spot.at, travel.leaves.at, (t - travel.from) / (travel.to - travel.from), loadOf(travel)]);
    else if (!shown || travel) this.placeBetween(client, t, last, next, moving);
  }

  // placeBetween puts a client that is between two calls on its way from one to the other.
  placeBetween(client, t, last, next, moving) {
    const { is_map: isMap } = this.scene,
      source = this.sources.get(client.kind);
    const isStop = step => step?.kind !== TRAVEL || isMap;
    const before = isStop(last) ? last : client.steps.findLast(s => s.from <= t && isStop(s));
    const after = isStop(next) ? next : client.steps.find(s => s.from > t && isStop(s));
    const from = before ? before.leaves.at : client.home || source,
      to = after?.spot.at;
    const began = before ? before.to : Math.max(client.born, after?.from - this.typical),
      share = (t - began) / (after?.from - began);
    if (isMap && (!after || to === from)) {
      // One that hands over may have left already, if nothing more is known of it.
      if (client.travel ? after || !client.travel.b : client.home) from?.present.push({ client, shown: true });
    } else if (!after) {
      if (before) from?.present.push({ client });
    } else if (source?.isSink) {
      if (before) moving.push([client, to, source, Math.min(2 * share, 1)]);
    } else if (to === from && after.spot.side) {
      // A stock monitor has no way round itself.
      if (source?.isAlone) moving.push([client, source, to, share]);
      else from?.present.push({ client });
    } else if (t >= began) moving.push([client, from, to, share]);
  }

  // liveliest returns a time at which much goes on in many places.
  liveliest() {
    const { since, until } = this.scene,
      score = t =>
        2 * Math.sqrt(this.arrange(t).length) +
        this.nodes.reduce((sum, n) => sum + Math.sqrt(n.inLine) + Math.sqrt(n.inUse) / 4, 0);
    return Array.from({ length: 60 }, (_, i) => since + ((until - since) * (i + 1)) / 75)
      .map(t => [t, score(t)])
      .reduce((a, b) => (b[1] > a[1] ? b : a))[0];
  }

  // draw puts the dots just where they are, unless ease is the share of the way that they are to go there.
  draw(t, selected, ease = 1) {
    const { canvas, pen } = this,
      ratio = devicePixelRatio;
    if (!this.view) this.fit();
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * ratio, this.height * ratio];
    pen.scale(ratio, ratio);
    this.dots = [];
    const moving = this.arrange(t),
      eased = new Map();
    if (this.scene.is_map) this.drawMap(moving);
    else this.drawDiagram(moving);
    for (const dot of this.dots.sort((a, b) => a.r - b.r)) {
      const source = this.sources.get(dot.client.kind),
        was =
          this.eased.get(dot.client.id) ||
          (source && !source.isSink && t - dot.client.born < this.typical && this.toScreen(source.x + box.width / 2, source.y));
      if (was && !dot.exact) [dot.x, dot.y] = [was[0] + (dot.x - was[0]) * ease, was[1] + (dot.y - was[1]) * ease];
      eased.set(dot.client.id, [dot.x, dot.y]);
      dot.state = stateOf(dot.client, t);
      const colour = stateColours[dot.state] ?? (dot.waits ? waitingColour : this.scene.kinds[dot.client.kind].colour);
      if (dot.load) this.drawVehicle(dot, colour);
      else this.disc(dot.x, dot.y, dot.r, colour, dot.r > 3 && "#fff");
    }
    if (this.scene.is_map) this.nameGroups();
    for (const dot of this.dots) if (dot.client.id === selected) this.disc(dot.x, dot.y, dot.r + 4, null, "#1c2733", 2);
    this.eased = eased;
  }

  // drawVehicle draws a ring that is as full as the vehicle. One with no limit is full if anybody is aboard.
  drawVehicle({ x, y, r, load }, colour) {
    const share = load.capacity < 0 ? Math.sign(load.units) : load.units / load.capacity,
      top = -Math.PI / 2;
    this.disc(x, y, r, "#fff", colour, 1.5);
    this.pen.beginPath();
    this.pen.moveTo(x, y);
    this.pen.arc(x, y, r, top, top + 2 * Math.PI * share);
    this.paint(colour);
  }

  disc(x, y, r, fill, stroke, width = 1) {
    this.pen.beginPath();
    this.pen.arc(x, y, r, 0, 2 * Math.PI);
    this.paint(fill, stroke, width);
  }

  plate(x, y, width, height, r, fill, stroke) {
    this.pen.beginPath();
    this.pen.roundRect(x, y, width, height, r);
    this.paint(fill, stroke, 1);
  }

  paint(fill, stroke, lineWidth) {
    if (fill) Object.assign(this.pen, { fillStyle: fill }).fill();
    if (stroke) Object.assign(this.pen, { strokeStyle: stroke, lineWidth }).stroke();
  }

  // label shortens a text to fit, and keeps its end, which often tells like names apart.
  label(text, x, y, size, colour, align, room = Infinity) {
    Object.assign(this.pen, { font: `600 ${size}px system-ui`, fillStyle: colour, textAlign: align, textBaseline: "middle" });
    for (let start = text.slice(0, -5), end = text.slice(-5); start.length > 1 && this.pen.measureText(text).width > room;)
      text = `${(start = start.slice(0, -1))}…${end}`;
    this.pen.fillText(text, x, y);
  }

  // drawRoutes draws the busier ones darker and wider, and on top.
  drawRoutes(size) {
    const { pen, scene } = this,
      most = scene.links[0]?.[2],
      grades = 5,
      isMany = scene.links.length > 200;
    const gradeOf = ([, , travels]) => (most ? Math.ceil(grades * Math.sqrt(travels / most)) : 1);
    for (const [grade, links] of [...groupBy(scene.links, gradeOf)].sort((a, b) => a[0] - b[0])) {
      pen.beginPath();
      for (const [a, b] of links) {
        pen.moveTo(this.nodes[a].sx, this.nodes[a].sy);
        pen.lineTo(this.nodes[b].sx, this.nodes[b].sy);
      }
      const opacity = isMany ? 0.05 + 0.02 * grade ** 2 : 0.18 + 0.06 * grade;
      this.paint(null, `rgba(93, 112, 133, ${opacity})`, size * (isMany ? 0.6 + 0.4 * grade : 1.2 + 0.5 * grade));
    }
  }

  drawMap(moving) {
    const { scene } = this,
      crowded = this.nodes.length > 300;
    // Marks are smaller on a small map, and grow as it is zoomed.
    const size = Math.min(Math.max((this.width / 900) * Math.sqrt(this.view.k / this.fitted), 0.4), 1);
    const radius = client => size * Math.min(Math.max(6.5 - Math.log10(scene.kinds[client.kind].count), 2.3), 5);
    for (const node of this.nodes) [node.sx, node.sy] = this.toScreen(node.x, node.y);
    this.drawRoutes(size);
    for (const node of this.nodes)
      if (node.inLine > 0)
        this.disc(
          node.sx,
          node.sy,
          size * (4 + (crowded ? 18 : 38) * Math.sqrt(Math.min(node.inLine / this.worst, 1.5))),
          waitingColour + "2c",
        );
    for (const node of this.nodes) {
      this.disc(node.sx, node.sy, size * (crowded ? 1.5 : 3.5), "#fff", "#5d6b7a", size * (crowded ? 0.6 : 1.5));
      // Those who are here stand round it, like the seeds of a sunflower.
      [...node.holders, ...node.present, ...node.queue]
        .filter(h => h.shown)
        .forEach(({ client, step }, i) => {
          const r = (node.reach = size * (crowded ? 1.5 + 1.4 * Math.sqrt(i) : 6 + 2.3 * Math.sqrt(i)));
          this.dots.push({
            client,
            node,
            waits: step?.kind === WAIT,
            x: node.sx + r * Math.cos(2.4 * i),
            y: node.sy + r * Math.sin(2.4 * i),
            r: radius(client),
          });
        });
    }
    for (const [client, from, to, u, load] of moving) {
      const r = load ? radius(client) + size * (crowded ? 1 : 3) : radius(client);
      this.dots.push({ client, load, x: from.sx + (to.sx - from.sx) * u, y: from.sy + (to.sy - from.sy) * u, r, exact: true });
    }
  }

  // nameGroups begins with the busiest, and names each if there is room.
  nameGroups() {
    Object.assign(this.pen, { shadowColor: "#fff", shadowBlur: 3 });
    const named = [],
      visible = this.nodes.filter(n => n.sx > 0 && n.sy > 0 && n.sx < this.width && n.sy < this.height);
    for (const node of visible.slice(0, visible.length > 150 || this.width < narrowWidth ? 12 : 150)) {
      const width = Math.min(7 * node.name.length, 140);
      const gap = 6 + 0.7 * node.reach;
      const left = node.sx + gap + width > this.width ? node.sx - gap - width : node.sx + gap;
      const y = Math.max(node.sy - gap - 3, 7);
      if (named.some(n => Math.abs(n.y - y) < 14 && n.left < left + width && left < n.left + n.width)) continue;
      named.push({ left, y, width });
      this.label(node.name, left, y, 11, "#1c2733", "left", 140);
    }
  }

  drawDiagram(moving) {
    const { pen, scene } = this,
      k = this.view.k,
      most = this.edges[0]?.count,
      dense = this.nodes.length > 30;
    const dot = (client, node, x, y, r, exact) =>
      this.dots.push({ client, node, r: Math.max(r * k, 1.5), exact, x: this.toScreen(x, y)[0], y: this.toScreen(x, y)[1] });
    pen.save();
    pen.translate(...this.toScreen(0, 0));
    pen.scale(k, k);
    for (const { from, to, count, kind } of this.edges) {
      const way = wayBetween(from, to, kind),
        [x, y] = way.at(-1),
        colour = scene.kinds[kind].colour;
      pen.beginPath();
      for (const point of way) pen.lineTo(...point);
      this.paint(null, colour + (dense ? "1c" : "40"), 1.5 + (dense ? 1.5 : 4) * Math.sqrt(count / most));
      pen.beginPath();
      for (const corner of [
        [x, y],
        [x - 9, y - 5],
        [x - 9, y + 5],
      ])
        pen.lineTo(...corner);
      this.paint(colour + "90");
    }
    for (const { name, kind, x, y, isSink } of this.sources.values()) {
      const left = isSink ? x - box.width / 2 : x + box.width / 2 - 110;
      this.plate(left, y - 15, 110, 30, 15, scene.kinds[kind].colour + "1f");
      this.label(name, left + 55, y, Math.max(13, Math.min(10 / k, 18)), scene.kinds[kind].colour, "center", 98);
    }
    for (const node of this.nodes) this.drawBox(node, dot);
    pen.restore();
    for (const [client, from, to, u] of moving)
      dot(client, null, ...along(wayBetween(from, to, client.kind), u), dense ? 3 : 4.5, true);
  }

  // drawBox has the queue on the left, with its head towards the units on the right.
  drawBox(node, dot) {
    const left = node.x - box.width / 2,
      top = node.y - box.height / 2,
      size = Math.max(12, Math.min(9.5 / this.view.k, 18)),
      waiting = Math.round(node.inLine);
    const heat = Math.round(64 * Math.sqrt(Math.min(node.inLine / this.worst, 1)))
        .toString(16)
        .padStart(2, "0"),
      count = waiting ? (node.exact ? "" : "≈") + figure(waiting) : "";
    this.plate(left, top, box.width, box.height, 8, "#fff");
    this.plate(left, top, box.width, box.height, 8, waitingColour + heat, "#b9c4cf");
    this.label(titleOf(node), left + 9, top + 14, size, "#1c2733", "left", box.width - 20 - 0.65 * size * count.length);
    this.label(count, left + box.width - 9, top + 14, size, waitingColour, "right");

    const bay = { width: 66, height: 38 },
      head = left + box.width - 14 - (node.units || node.stock ? bay.width + 6 : 0),
      length = Math.floor((head - left) / 11);
    for (let i = 0; i < Math.max(Math.min(waiting, 3 * length), node.queue.length); i++) {
      const slot = Math.min(i, 3 * length - 1),
        x = head - 11 * Math.floor(slot / 3),
        y = top + 46 + [0, -11, 11][slot % 3];
      if (node.queue[i]?.shown) dot(node.queue[i].client, node, x, y, 4.5);
      else this.disc(x, y, 4, node.queue[i] ? this.scene.kinds[node.queue[i].client.kind].colour + "70" : "#aab6c2");
    }
    // Those who have left, and are not known to go anywhere else, stay by the way out.
    node.present
      .slice(0, 40)
      .forEach(({ client }, i) =>
        dot(client, node, left + box.width + 8 + 7 * Math.floor(i / 8), top + box.height - 6 - 8.5 * (i % 8), 3.5),
      );
    if (node.left) this.drawWayOut(node, left + 22, top + box.height, dot);
    if (node.stock) this.drawStock(node, left + box.width - 8 - bay.width, top + 27, bay);
    if (node.units) this.drawUnits(node, left, top, bay, dot);
  }

  drawWayOut(node, x, y, dot) {
    const { pen } = this,
      length = 22;
    pen.beginPath();
    for (const point of [
      [x, y],
      [x, y + length],
      [x - 4, y + length - 6],
      [x, y + length],
      [x + 4, y + length - 6],
    ])
      pen.lineTo(...point);
    this.paint(null, waitingColour + "90", 1.5);
    this.label(`${figure(node.left)} left unserved in all`, x + 10, y + 11, 11, waitingColour, "left");
    for (const { client, share } of node.leaving) dot(client, null, x, y + length * share, 4, true);
  }

  drawStock({ held, room, stock }, x, y, { width, height }) {
    const filled = height * Math.min(held.value / (room || stock.most) || 0, 1);
    this.plate(x, y + height - filled, width, filled, 2, stockColour + "a0");
    this.plate(x, y, width, height, 3, null, "#8d9baa");
    this.label(held.text, x + width / 2, y + (room ? 13 : height / 2), 13, "#1c2733", "center");
    if (room) this.label("of " + figure(room), x + width / 2, y + 28, 10, "#5d6b7a", "center");
  }

  drawUnits(node, left, top, bay, dot) {
    // Of very many units, a cell stands for several.
    const each = Math.ceil(node.units / 96),
      cells = Math.ceil(node.units / each),
      rows = Math.max(1, Math.round(Math.sqrt((cells * bay.height) / bay.width))),
      across = Math.ceil(cells / rows);
    const side = Math.min(bay.width / across, bay.height / rows, 26),
      corner = i => [
        left + box.width - 8 - side * (across - (i % across)),
        top + 46 + side * (Math.floor(i / across) - rows / 2),
      ];
    const taken = new Map();
    for (const holder of node.holders.sort((a, b) => a.step.from - b.step.from)) {
      // A resource's holder keeps the cell that it was first drawn in, if it can.
      let cell = holder.step.a ? Math.floor((holder.step.a - 1) / each) : holder.step.cell;
      if (!holder.step.a && (cell == null || taken.has(cell))) for (cell = 0; taken.has(cell) && cell < cells - 1;) cell++;
      taken.set((holder.step.cell = cell), [...(taken.get(cell) || []), holder]);
    }
    // A batch shares its cell.
    for (const [cell, batch] of taken) {
      const n = Math.ceil(Math.sqrt(batch.length)),
        [x, y] = corner(cell),
        at = i => side * (0.1 + (0.8 * (i + 0.5)) / n);
      batch.forEach(
        (h, i) => h.shown && dot(h.client, node, x + at(i % n), y + at(Math.floor(i / n)), Math.min((side * 0.36) / n, 6)),
      );
    }
    // Some cells are in use by clients that are not followed. A resource does not say which of its units are off shift.
    const inUse = Math.round(node.inUse / each),
      knowsWhich = each === 1 && node.offShift.length > 0;
    let unseen = inUse - taken.size,
      free = Math.ceil(node.onShift / each) - inUse;
    for (let i = 0; i < cells; i++) {
      const [x, y] = corner(i).map(c => c + side * 0.06),
        width = side * 0.88;
      const isOff = knowsWhich ? node.offShift.includes(i + 1) : unseen <= 0 && free <= 0;
      let fill = null;
      if (taken.has(i)) fill = this.scene.kinds[taken.get(i)[0].client.kind].colour + "55";
      else if (isOff) {
        this.label("×", x + width / 2, y + width / 2, width, offShiftColour, "center");
        continue;
      } else if (unseen-- > 0) fill = "#aab6c2";
      else free--;
      // A unit that stands free beside a queue is down, or of no use to those who wait.
      this.pen.setLineDash(!fill && node.exact && node.inLine ? [2, 2] : []);
      this.plate(x, y, width, width, side * 0.16, fill || "#fff", side > 7 || !fill ? "#8d9baa" : null);
    }
    this.pen.setLineDash([]);
  }

  // pick finds the dot or else the node at a point of the canvas.
  pick(x, y) {
    const far = (a, b) => Math.hypot(a - x, b - y),
      nearest = (list, distance) =>
        list.reduce((best, item) => (distance(item) < (best ? distance(best) : 8) ? item : best), null);
    const outside = node => {
      const [a, b] = this.toScreen(node.x, node.y);
      return this.scene.is_map
        ? far(a, b)
        : Math.max(Math.abs(a - x) - (box.width * this.view.k) / 2, Math.abs(b - y) - (box.height * this.view.k) / 2);
    };
    return { dot: nearest(this.dots, d => far(d.x, d.y)), node: nearest(this.nodes, outside) };
  }
}
