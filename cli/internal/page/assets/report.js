// The data is report.data in Go.

const { study, result, film } = data,
  isSweep = !!study?.factors,
  names = data.shown || [];
const omitted = data.omitted ? ` ${figure(data.omitted)} more statistics are left out: choose them with --stat.` : "";
const ofFirstRun = study ? `Of replication ${result?.replication || 0}. ` : "";
const player = film && new Player(false);

function heading() {
  const what = data.comparison
    ? "engines compared"
    : data.profile
      ? "profile"
      : isSweep
        ? "sweep"
        : study
          ? "replications"
          : "run";
  main.replaceChildren(
    el("p.kicker", `Simulation report · ${data.title ? data.model + " · " : ""}${what}`),
    el("h1", data.title || data.model),
    el("p", data.about),
    ...(data.notes || []).map(text => el("p.note", text)),
  );
  // A run's gridlock has a table of its own below.
  const told = (data.warnings || []).filter(text => study || !text.startsWith("gridlock:"));
  const warnings = told.map(text => el("pre", "⚠ " + text));
  if (study ? study.interrupted : result.end.reason === "interrupted")
    warnings.push(el("pre", study ? "The study was interrupted, so runs are missing." : "The run was interrupted."));
  if (warnings.length) main.append(el("div.card.warning", warnings));
  if (result?.zone)
    main.append(
      el(
        "p.note",
        study
          ? `Each run begins on ${dateOf(0, result)}, in ${result.zone}.`
          : `From ${dateOf(0, result)} to ${dateOf(result.end.time, result)}, in ${result.zone}.`,
      ),
    );
  if (!study && result.end.time < result.until && result.end.reason !== "interrupted")
    main.append(
      el(
        "p.note",
        `The run ended before its set end of ${duration(result.until)}, so means over time cover only the time until ${duration(result.end.time)}.`,
      ),
    );
  if (!study && result.end.waiters) {
    const rows = result.end.waiters.map(w => [w.client, w.monitor, w.entry, duration(w.since)]);
    main.append(
      el(
        "div.card.warning",
        el("h3", `Deadlock: ${result.end.waiting} waiting`),
        table("lll", ["Client", "Monitor", "Entry", "Since"], rows),
      ),
    );
  }
  if (result?.end.gridlock) main.append(gridlock(result.end.gridlock));
}

// gridlock shows the clients that wait for each other for ever.
function gridlock(clients) {
  const most = 50;
  const spell = claims => listOf.format(claims.map(c => `${c.units} of ${c.resource} since ${duration(c.since)}`)) || "nothing";
  const rows = clients.slice(0, most).map(c => [c.client, spell(c.holds), spell(c.wants)]);
  const note = `${ofFirstRun}They wait for each other for ever, so the figures are those of a model that has seized up.`;
  const cut = clients.length > most ? ` These are the first ${most}.` : "";
  return el(
    "div.card.warning",
    el("h3", `Gridlock: ${figure(clients.length)} blocked`),
    el("p", note + cut),
    table("lll", ["Client", "Holds", "Wants"], rows),
  );
}

function verdict({ stat, goal, tolerance, settled, left, constraints }) {
  if (constraints || !tolerance) return planVerdict(study);
  const best = study.scenarios[0],
    { unit } = best.summary[names.indexOf(stat)] || {};
  if (!settled)
    return left > 1
      ? `No scenario has been shown to be the best: ${left} could still be. ${best.label} leads, with these figures.`
      : `No scenario gave ${stat} in every replication.`;
  return (
    `The best of ${figure(study.scenarios.length + study.omitted)} scenarios is ${best.label}. It has the ${goal === "minimise" ? "least" : "greatest"} ${stat}, ` +
    `with 95% confidence, to a tolerance of ${measure(tolerance, scaleOf(tolerance, unit))}.`
  );
}

function found() {
  if (!data.outcomes?.length) return;
  const value = o => plusMinus(o, scaleFor(o.name, o.mean, o.unit));
  const more = data.unled ? ` ${figure(data.unled)} more are in the tables below.` : "";
  section(
    "What was found",
    [aboutFindings(), more],
    tiles(data.outcomes.map(o => [o.of ? `${o.name}, ${o.of}` : o.name, value(o), o.problems])),
  );
}

function aboutFindings() {
  if (study?.selection) return el("b.verdict", verdict(study.selection));
  if (study) return `Means over ${figure(study.runs)} replications, with 95% intervals.`;
  const span = duration(Math.max(result.end.time - (result.warmup || 0), 0));
  const warmup = result.warmup ? ` after a warm-up of ${duration(result.warmup)}` : "";
  const advice = data.comparison ? "" : ": add --reps for those";
  return `In one run of ${span}${warmup}, so with no intervals${advice}.`;
}

// People add up waiting in hours, however many there are.
const unitOfTotal = seconds => unitFor(Math.min(seconds, 86400));
const inHours = seconds => measure(seconds, unitOfTotal(seconds));

function lost() {
  const { worst, seconds } = data.losses || {};
  if (!worst?.length) return;
  const any = field => worst.some(l => l[field]);
  const rounded = x => figure(x >= 100 ? Math.round(x) : +x.toPrecision(2));
  const count = (title, field) => any(field) && [title, l => rounded(l[field])];
  const share = (title, field) => any(field) && [title, l => (l.busy == null ? "–" : percent(l[field]))];
  const meanWait = l => measure(l.waited / l.served, scaleFor(titleOf(l) + ".wait", l.waited / l.served, "s"));
  const columns = [
    ["Where", titleOf],
    ["Who waits", l => l.who],
    ["", l => bar(l.seconds / worst[0].seconds)],
    ["Share", l => percent(l.seconds / seconds || 0)],
    ["Total waiting", l => measure(l.seconds, unitOfTotal(worst[0].seconds))],
    ["Mean wait", l => (l.served && !l.items ? meanWait(l) : "–")],
    ["Mean queue", l => rounded(l.queue)],
    ["Served", l => rounded(l.served)],
    count("Gave up", "gave_up"),
    count("Turned away", "turned_away"),
    count("Interrupted", "interrupted"),
    count("Pre-empted", "preempted"),
    count("Still waiting", "waiting"),
    share("Busy", "busy"),
    share("Down or changing over", "stopped"),
    share("Off shift", "off_shift"),
  ].filter(Boolean);
  const ranked = table(
    "lll",
    columns.map(c => c[0]),
    worst.map(l => columns.map(c => c[1](l))),
  );
  ranked.rows[0].cells[2].style.cssText = "width: 12%; min-width: 60px";
  section("Where time is lost", aboutLosses(data.losses), card(null, ranked));
}

function aboutLosses({ worst, seconds, count, idle, replication, resumed }) {
  const where = isSweep ? `In ${study.scenarios[0].label}, the` : "The";
  const all = `${inHours(seconds)} that all waiting adds up to ${resumed ? "since the resume" : study ? "in a run" : "in the run"}`;
  const isFilmed = worst.some(l => l.filmed);
  return [
    seconds
      ? `${where} most time is lost at ${titleOf(worst[0])}: ${percent(worst[0].seconds / seconds)} of the ${all}.`
      : "Nobody waited, but some were turned away.",
    count > worst.length && `These are the worst ${worst.length} of ${figure(count)} places.`,
    worst.some(l => l.entry) && "At an entry of a monitor, all the time from call to reply counts.",
    idle > 0 && `Workers waited ${inHours(idle)} for work, which is no loss.`,
    isFilmed && study && `Places that are no resource or pool are measured in replication ${replication}.`,
    resumed && "Whoever or whatever was waiting at the resume counts only from the next call on.",
    worst.some(l => l.preempted) && "A wait after a pre-emption counts in the total, but not in the mean.",
  ]
    .filter(Boolean)
    .join(" ");
}

function statistics() {
  const all = names.map(name => [name, result.stats[name]]),
    asked = field => [...new Set(all.flatMap(([, s]) => Object.keys(s[field] || {})))];
  const plain = field => [field, (s, scale) => measure(s[field], scale)];
  const kinds = [
    ["counter", "Counter", [["value", s => `${s.value.toLocaleString("en", { maximumFractionDigits: 9 })} ${s.unit || ""}`]]],
    [
      "tally",
      "Tally",
      [
        ["count", s => figure(s.count)],
        ...["mean", "stddev", "min", "p50", "p90", "p99", "max"].map(plain),
        ...asked("percentiles").map(p => ["p" + p, (s, scale) => measure(s.percentiles?.[p], scale)]),
        ...asked("within").map(limit => ["within " + limit, s => (s.within?.[limit] == null ? "–" : percent(s.within[limit]))]),
      ],
    ],
    ["level", "Level", ["mean", "min", "max"].map(plain)],
  ].filter(([kind]) => all.some(([, s]) => s.kind === kind));
  if (kinds.length)
    section(
      "Statistics",
      omitted,
      ...kinds.map(([kind, title, columns]) =>
        card(
          null,
          grouped(
            [title, ...columns.map(c => c[0])],
            all
              .filter(([, s]) => s.kind === kind)
              .map(([name, s]) => [name, ...columns.map(c => c[1](s, scaleFor(name, s.mean, s.unit)))]),
          ),
        ),
      ),
    );
}

function intervals() {
  const rows = names.map((name, i) => {
    const e = study.scenarios[0].summary[i],
      known = e.half_width != null,
      [size, unit] = scaleFor(name, e.mean, e.unit);
    const show = x => (x == null ? "–" : supported(x / size, e.half_width / size));
    return [
      name,
      figure(e.n),
      `${show(e.mean)} ${unit}`,
      "± " + show(e.half_width),
      known ? `${show(e.mean - e.half_width)} to ${show(e.mean + e.half_width)}` : "–",
      known && e.mean ? figure(+((100 * e.half_width) / Math.abs(e.mean)).toPrecision(2)) + "%" : "–",
      flags(e.problems),
    ];
  });
  section(
    "Statistics",
    "Means over the replications, with 95% Student-t intervals." + omitted,
    card(null, grouped(["Statistic", "Runs", "Mean", "Half-width", "Interval", "Precision", ""], rows)),
  );
}

// charts draws one card for each entry.
function charts(title, note, entries, draw) {
  if (!entries.length) return;
  const hosts = entries.map(([name]) => card(name));
  section(title, note, el("div.grid", hosts));
  entries.forEach(([name, entry], i) => draw(hosts[i], entry, name));
}

// holdings has the first holders of the resources at which most time is lost.
function holdings() {
  const all = player.stage.clients.flatMap(c =>
    c.steps.filter(s => s.kind === HOLD && s.to > s.from).map(step => ({ who: c.name, kind: c.kind, ...step })),
  );
  const byResource = groupBy(all, h => h.spot.name);
  return (data.losses?.worst || [])
    .filter(l => byResource.has(l.name))
    .slice(0, 3)
    .map(l => [
      l.name,
      byResource
        .get(l.name)
        .sort((a, b) => a.from - b.from)
        .slice(0, 100),
    ]);
}

// plan draws each holder as a bar, in the first lane that is free.
function plan(host, all) {
  const from = all[0].from,
    endOf = h => Math.min(h.to, film.end),
    to = Math.max(...all.map(endOf)),
    lanes = [];
  const bars = all.map((h, i) => {
    let lane = lanes.findIndex(end => end <= h.from);
    lanes[(lane = lane < 0 ? lanes.length : lane)] = endOf(h);
    const style = `left: ${(100 * (h.from - from)) / (to - from)}%; width: ${(100 * (endOf(h) - h.from)) / (to - from)}%; top: ${20 * lane}px; background: ${colours[i % colours.length]}`;
    return make("div", { style, title: `${h.who}: ${clock(h.from, film)} to ${clock(endOf(h), film)}` }, h.who.split("/").at(-1));
  });
  host.append(
    make("div.plan", { style: `height: ${20 * lanes.length}px` }, bars),
    el("p.ends", el("span", clock(from, film)), el("span", clock(to, film))),
  );
  host.style.gridColumn = "1 / -1";
}

function warmup({ seconds, for: level, unsettled, moving }) {
  const some =
    unsettled &&
    listOf.format([...unsettled, ...(moving > unsettled.length ? [`${figure(moving - unsettled.length)} more`] : [])]);
  section(
    "Warm-up",
    (seconds > (result.warmup || 0)
      ? `Leave out the first ${roughly(seconds)} if you want the steady state: ${level} takes that long to settle.`
      : `${unsettled ? "The levels that settle" : "The levels"} need no ${result.warmup ? "longer " : ""}warm-up.`) +
      (unsettled
        ? ` ${some} ${moving > 1 ? "are" : "is"} still rising or falling at the end, so the figures depend on the length of the run.`
        : ""),
  );
}

function course(host, { spans, unit }, name) {
  const { series, band } = banded("mean", colours[0], 1, false),
    [size, unitName] = scaleFor(name, spans.at(-1)?.[1], unit);
  series[0].width = 1.25;
  if (unitName) host.firstChild.append(", " + unitName);
  chart(
    host,
    "time",
    { series: [{}, ...series], bands: [band], xAxis: timeAxis },
    [0, 1, 2, 3].map(i => spans.map(s => (i ? s[i] / size : s[i]))),
  );
}

function histogram(host, { histogram: h, mean, unit }, name) {
  const [size, unitName] = scaleFor(name, mean, unit),
    from = h.from / size,
    width = (h.width || 1) / size;
  const bars = {
    fill: colours[0] + "b0",
    stroke: colours[0],
    points: { show: false },
    paths: uPlot.paths.bars({ size: [0.92, 200] }),
  };
  chart(host, unitName || "value", { series: [{}, bars], x: { range: [from, from + width * h.counts.length] } }, [
    h.counts.map((_, i) => from + width * (i + 0.5)),
    h.counts,
  ]);
}

function engines() {
  const runs = [0, 3, 1, 5, 2, 4].map(i => data.comparison.runs[i]),
    best = Math.max(...runs.map(r => r.speedup));
  const label = r => r.label;
  const speeds = table(
    "ll",
    ["Engine", "", "Speed-up over one thread"],
    runs.map(r => [label(r), bar(r.speedup / best), r.speedup.toFixed(2) + "×"]),
  );
  speeds.rows[0].cells[1].style.width = "65%";
  const rows = [
    ["Sites", "sites"],
    ["Workers at work", "workers"],
    ["Runs", "repeats"],
    ["Wall time, s", "wall_seconds"],
    ["Events a second", "events_per_second"],
    ["Peak memory, MiB", "peak_memory", 2 ** -20],
    ["GVT rounds", "gvt_rounds"],
    ["Remote messages", "remote_messages"],
    ["Waits at the gate", "gate_waits"],
    ["Safe events", "safe_events"],
    ["Rollbacks", "rollbacks"],
    ["Efficiency, %", "efficiency", 100],
  ].map(([label, field, scale = 1]) => [label, ...runs.map(r => figure((r[field] ?? 0) * scale))]);
  const [advice, command] = data.comparison.advice.split("\n");
  section(
    "Engines",
    advice,
    ...(command ? [card(null, el("pre.command", command.trim()))] : []),
    card(null, speeds),
    card(null, table("l", ["", ...runs.map(label)], [...rows, ["Digest", ...runs.map(r => r.digest)]])),
  );
}

// settingOf returns a parameter's value, unless a study has given it several.
function settingOf(name, value) {
  const isIt = other => other === name || other.startsWith(name + "[");
  if (study?.factors?.some(f => f.drawn?.some(isIt))) return "drawn";
  return study?.factors?.some(f => isIt(f.name)) ? "varied" : value;
}

function howItWasRun() {
  const facts = study
    ? [
        ["runs", figure(study.runs)],
        ["events", figure(study.events)],
      ]
    : [
        ["simulated time", duration(result.end.time)],
        ["end", result.end.reason],
        ["events", figure(result.events)],
      ];
  section(
    "How it was run",
    "This command repeats it, bit for bit.",
    card(null, el("pre.command", data.command)),
    tiles(result ? [...facts, ["seed", data.seed]] : facts),
  );
  if (data.params)
    main.append(
      card(
        null,
        table(
          "lll",
          ["Parameter", "Value", "Meaning"],
          data.params.map(([name, value, help]) => [name, settingOf(name, value), help]),
        ),
      ),
    );
  main.append(el("footer", `timelock ${data.version}` + (study ? "" : ` · digest ${result.digest}`)));
}

heading();
if (data.comparison) engines();
if (data.profile) profile(data.profile);
else if (isSweep) {
  if (study.selection) found();
  charts(
    "The goal against each limit",
    "Each point is a plan that was run. The dashed line is the limit.",
    (study.frontiers || []).map(f => [f.text, f]),
    (host, f) => frontier(host, f, study.selection.stat),
  );
  if (study.uncertainty) study.uncertainty.forEach(uncertainty);
  else sweep(study, names, omitted);
  lost();
} else {
  found();
  if (study?.validation) validation(study.validation);
  charts(
    "By period",
    "The mean over the replications, with its 95% interval as a band.",
    (study?.curves || []).map(c => [c.name, c]),
    byPeriod,
  );
  lost();
  if (film) {
    section("In motion", ofFirstRun + aboutMotion, player.card);
    player.show(film);
  }
  if (study) intervals();
  else statistics();
  if (study && data.warmup) warmup(data.warmup);
  charts(
    "Levels over time",
    `The line is the mean of each span of time${study ? ", over all replications" : ""}, and the band its least and most.`,
    (data.levels || []).map(l => [l.name, l]),
    course,
  );
  if (film)
    charts(
      "Who held what",
      `${ofFirstRun}The first holders${film.whole ? "" : " in the sample"}, where most time is lost. Point at a bar for its name and times.`,
      holdings(),
      plan,
    );
  charts(
    "Histograms",
    ofFirstRun + "How many observations fell in each range.",
    (data.histograms || []).map(name => [name, result.stats[name]]),
    histogram,
  );
}
howItWasRun();
