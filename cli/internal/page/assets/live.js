// The page asks for a frame five times a second. A frame is live.Frame in Go.

const query = "?token=" + encodeURIComponent(new URLSearchParams(location.search).get("token"));
const control = (what, pace = "") => fetch(`/control${query}&do=${what}&pace=${encodeURIComponent(pace)}`, { method: "POST" });

const toggle = el("button", "Pause"),
  step = el("button", "Step"),
  pace = el("input"),
  status = el("span.status");
let frame = {};
toggle.onclick = () => control(frame.paused ? "go" : "pause");
step.onclick = () => control("step");
Object.assign(pace, { inputMode: "decimal", placeholder: "flat out", onchange: setPace });

// refusal says why the pace that is typed has not been taken, and unanswered counts the polls that have failed in a row.
let refusal = "",
  unanswered = 0;

function setPace() {
  const text = pace.value.trim();
  const isPace = text === "" || (/^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) && isFinite(+text));
  refusal = isPace ? "" : `“${text}” is no pace. Write a number above 0, or nothing for flat out.`;
  if (isPace) control("pace", +text);
  draw();
}

function statusText() {
  if (frame.over) return frame.ending;
  if (unanswered > 25)
    return "The run does not answer, so it may have been killed. These figures are not its result. Still trying.";
  if (unanswered > 2) return "The run does not answer. Trying again.";
  return refusal || (frame.lag > 0.05 ? `${figure(frame.lag)} s behind its pace` : "");
}

// listOfFirst returns a table of the first few of some rows, and says if there are more.
function listOfFirst(align, header, rows, most, all = rows.length) {
  const shown = rows.slice(0, most);
  return [
    table(align, header, shown),
    ...(all > shown.length ? [el("p.remark", `These are the first ${shown.length} of ${figure(all)}.`)] : []),
  ];
}

const filter = Object.assign(el("input"), { type: "search", placeholder: "Filter the statistics", oninput: () => draw() }),
  listed = el("div");
const summary = el("div"),
  monitors = card(null),
  waiters = card(null),
  figures = card(null, filter, listed),
  engine = card(null),
  levels = el("div.grid");
main.replaceChildren(
  el("p.kicker", "Live"),
  el("h1", data.model),
  el("div.controls.steering", toggle, step, el("label", "Virtual seconds a second ", pace), status),
  summary,
);
const player = new Player(true),
  motion = el("div", el("h2", "In motion"), el("p", aboutMotion), player.card);
main.append(Object.assign(motion, { hidden: true }));
section(
  "The model",
  "All of it as of one moment, across every site. The charts are of the first few levels: choose others with --stat.",
  levels,
  el("div.grid", figures, waiters),
  monitors,
);
for (const part of [levels.nextSibling, monitors]) part.style.marginTop = "12px";
section("The engine", "Each kernel's furthest lead on the GVT since the last frame, and the messages at its gate.", engine);

const plots = new Map();

function course([name, points]) {
  if (!plots.has(name)) {
    const host = card(name);
    levels.append(host);
    plots.set(
      name,
      chart(
        host,
        "time",
        { series: [{}, { stroke: colours[0], fill: colours[0] + "1a", width: 2, points: { show: false } }], xAxis: timeAxis },
        [[], []],
      ),
    );
  }
  plots.get(name).setData([0, 1].map(i => points.map(p => p[i])));
}

const asked = s =>
  Object.entries(s.count ? { 50: s.p50, 90: s.p90, 99: s.p99, ...s.percentiles } : {})
    .map(([p, x]) => `p${p} ${measure(x, scaleOf(s.mean, s.unit))}`)
    .concat(Object.entries(s.within || {}).map(([limit, share]) => `${percent(share)} within ${limit}`))
    .join(", ");

function draw() {
  toggle.textContent = frame.paused ? "Go" : "Pause";
  if (document.activeElement !== pace && !refusal) pace.value = frame.pace || "";
  status.textContent = statusText();
  status.classList.toggle("flag", !!(frame.over ? frame.failed : refusal || unanswered > 2));
  const kernels = frame.kernels || [];
  summary.replaceChildren(
    tiles([
      ["virtual time", frame.clock || "0s"],
      ["events", figure(frame.events)],
      ["clients in a call", figure(frame.waiting)],
      ["rollbacks", figure(kernels.reduce((n, k) => n + k.rollbacks, 0))],
    ]),
  );
  Object.entries(frame.courses || {}).forEach(course);
  const stats = Object.entries(frame.stats || {});
  filter.hidden = stats.length <= 30;
  listed.replaceChildren(
    ...listOfFirst(
      "lrrl",
      ["Statistic", "Value or count", "Mean", ""],
      stats
        .filter(([name]) => name.toLowerCase().includes(filter.value.toLowerCase()))
        .map(([name, s]) => [
          name,
          s.kind === "tally" ? figure(s.count) : measure(s.value, scaleOf(s.mean, s.unit)),
          measure(s.mean, scaleOf(s.mean, s.unit)),
          asked(s),
        ]),
      30,
    ),
  );
  waiters.replaceChildren(
    ...listOfFirst(
      "lll",
      ["In a call", "To", "Entry", "For"],
      (frame.waiters || []).map(w => [w.client, w.monitor, w.entry, duration(frame.time - w.since)]),
      8,
      frame.waiting,
    ),
  );
  monitors.replaceChildren(
    ...listOfFirst(
      "lrl",
      ["Monitor", "Site", "State"],
      (frame.monitors || [])
        .slice(0, 50)
        .map(m => [m.name, String(m.site), el("pre", JSON.stringify(m.state, null, 1).replace(/\n */g, " "))]),
      50,
      frame.monitors?.length,
    ),
  );
  const furthest = Math.max(...kernels.map(k => k.lead), 1e-9);
  const board = table(
    "ll",
    ["Site", "", "Lead", "At the gate", "Rollbacks"],
    kernels.map(k => [String(k.site), bar(k.lead / furthest), duration(k.lead), figure(k.queue), figure(k.rollbacks)]),
  );
  board.rows[0].cells[1].style.width = "50%";
  engine.replaceChildren(board);
}

const get = async path => (await fetch(path + query)).json();

async function poll() {
  let scene;
  try {
    const next = await get("/frame"),
      seen = frame.scenes;
    frame = next;
    if (next.scenes !== seen) scene = await get("/film");
    unanswered = 0;
  } catch {
    frame.scenes = null; // the film may have been missed
    unanswered++;
  }
  draw();
  if (scene) {
    motion.hidden = false;
    player.show(scene);
    if (frame.over && player.following) player.seek(scene.end);
  }
  if (frame.over) toggle.disabled = step.disabled = pace.disabled = true;
  else setTimeout(poll, Math.min(200 + 50 * unanswered, 2000));
}
poll();
