// The data has the model, its parameters and the command, with one of result, study,
// comparison or profile as in the command's JSON, and courses: for each level, its spans as
// [time, mean, min, max].

const study = data.study;
const scenarios = study ? study.scenarios || [study] : [];
const result = data.result || (data.comparison || data.profile)?.result || scenarios.flatMap(s => s.replications)[0];

function plusMinus(e, [size, unit]) {
  const half = e?.half_width == null ? null : e.half_width / size;
  return e?.mean == null ? "–" : `${supported(e.mean / size, half)} ± ${supported(half, half)} ${unit}`.trim();
}

const isShown = ([name]) => !data.shown || data.shown.includes(name);

function heading() {
  const what = data.comparison ? "engines compared" : data.profile ? "profile" : study?.factors ? "sweep" : study ? "replications" : "run";
  main.replaceChildren(el("p.kicker", "Simulation report · " + what), el("h1", data.model), el("p", data.about));
  const runs = scenarios.flatMap(s => s.replications);
  main.append(tiles(study
    ? [["scenarios", figure(scenarios.length)], ["runs", figure(runs.length)], ["events", figure(runs.reduce((n, r) => n + r.events, 0))], ["seed", String(study.seed)]].slice(study.factors ? 0 : 1)
    : [["simulated time", duration(result.end.time)], ["end", result.end.reason], ["events", figure(result.events)], ["seed", String(result.seed)]]));
  const warnings = scenarios.flatMap(s => s.failures || []).slice(0, 5).map(f => el("pre", `Replication ${f.replication} failed: ${f.error}`));
  if (study?.interrupted) warnings.push(el("pre", "The study was interrupted, so runs are missing."));
  if (warnings.length) main.append(el("div.card.warning", warnings));
  if (!study && result.end.waiters) {
    const rows = result.end.waiters.map(w => [w.client, w.monitor, w.entry, duration(w.since)]);
    main.append(el("div.card.warning", el("h3", `Deadlock: ${result.end.waiting} waiting`), table("lll", ["Client", "Monitor", "Entry", "Since"], rows)));
  }
}

function statistics() {
  const kinds = [
    ["counter", "Counter", ["value"]],
    ["tally", "Tally", ["count", "mean", "stddev", "min", "p50", "p90", "p99", "max"]],
    ["level", "Level", ["mean", "min", "max"]],
  ].filter(([kind]) => ofKind(result.stats, kind).some(isShown));
  const exact = x => x.toLocaleString("en", { maximumFractionDigits: 9 });
  const cell = (s, f) => f === "value" ? `${exact(s.value)} ${s.unit || ""}` : f === "count" ? figure(s.count) : measure(s[f], s.unit);
  section("Statistics", "Of one run, so with no intervals: add --reps for those.", ...kinds.map(([kind, title, fields]) =>
    card(null, grouped([title, ...fields], ofKind(result.stats, kind).filter(isShown).map(([name, s]) => [name, ...fields.map(f => cell(s, f))])))));
}

function intervals() {
  const rows = data.shown.map(name => {
    const e = study.summary[name] || {}, known = e.half_width != null, [size, unit] = scaleOf(e.mean, e.unit);
    const show = x => x == null ? "–" : supported(x / size, e.half_width / size);
    return [name, figure(e.n), `${show(e.mean)} ${unit}`, "± " + show(e.half_width), known ? `${show(e.mean - e.half_width)} to ${show(e.mean + e.half_width)}` : "–",
      known && e.mean ? figure(+(100 * e.half_width / Math.abs(e.mean)).toPrecision(2)) + "%" : "–"];
  });
  section("Statistics", "Means over the replications, with 95% Student-t intervals.",
    card(null, grouped(["Statistic", "Runs", "Mean", "Half-width", "Interval", "Precision"], rows)));
}

// curve draws a statistic against the first factor, with a line for each setting of the others.
function curve(host, name, size) {
  const [factor, ...others] = study.factors, unique = list => [...new Set(list)];
  const labelOf = s => others.map(f => `${f} = ${s.vary[f]}`).join(", ") || name;
  const values = unique(scenarios.map(s => s.vary[factor])), numeric = values.every(v => typeof v === "number");
  if (numeric) values.sort((a, b) => a - b);
  const xs = numeric ? values : values.map((_, i) => i), margin = (xs.at(-1) - xs[0]) / 25 || 1;
  const options = { series: [{ label: factor }], bands: [], x: { range: [xs[0] - margin, xs.at(-1) + margin] } }, columns = [xs];
  if (xs.length <= 12) options.xAxis = { splits: () => xs, values: () => values.map(v => numeric ? figure(v) : String(v)) };
  const labels = unique(scenarios.map(labelOf));
  labels.forEach((label, i) => {
    const estimates = values.map(v => scenarios.find(s => s.vary[factor] === v && labelOf(s) === label).summary[name]);
    const { series, band } = banded(label, colours[i % colours.length], columns.length, true);
    options.series.push(...series);
    options.bands.push(band);
    columns.push(...[0, -1, 1].map(side => estimates.map(e => e?.mean == null ? null : (e.mean + side * (e.half_width || 0)) / size)));
  });
  chart(host, factor, options, columns);
  if (others.length) host.append(legend(labels, (_, i) => colours[i % colours.length]));
}

function sweep() {
  section("Scenarios", "Means with 95% intervals. A difference is from the first scenario, on common random numbers; it is in bold if its interval leaves out zero.");
  const draw = (parent, name) => {
    const first = scenarios.map(s => s.summary[name]).find(e => e?.mean != null), scale = scaleOf(first?.mean, first?.unit);
    const rows = scenarios.map(s => {
      const d = s.difference?.[name], sure = d?.half_width != null && Math.abs(d.mean) > d.half_width;
      return [...study.factors.map(f => String(s.vary[f])), plusMinus(s.summary[name], scale), el(sure ? "span.sure" : "span", plusMinus(d, scale))];
    });
    const host = card(scale[1] ? `${name}, ${scale[1]}` : name), pair = el("div.grid", host, card(null, table("", [...study.factors, "Mean", "Difference"], rows)));
    pair.style.marginBottom = "12px";
    parent.append(pair);
    curve(host, name, scale[0]);
  };
  // Of many statistics, those with like names are folded together, and drawn when first opened.
  const groups = [...Map.groupBy(data.shown, patternOf)].filter(([, names]) => names.length >= 8 && data.shown.length > 30);
  for (const name of data.shown) if (!groups.some(([pattern]) => pattern === patternOf(name))) draw(main, name);
  for (const [pattern, names] of groups) {
    const fold = el("details", el("summary", `${pattern} (${names.length})`));
    fold.addEventListener("toggle", () => names.forEach(name => draw(fold, name)), { once: true });
    main.append(fold);
  }
}

// charts draws one card for each entry, up to what a page can bear.
function charts(title, note, entries, draw) {
  if (!entries.length) return;
  const shown = entries.slice(0, 40), hosts = shown.map(([name]) => card(name));
  section(title, note + (shown.length < entries.length ? ` These are the first 40 of ${entries.length}.` : ""), el("div.grid", hosts));
  shown.forEach(([, entry], i) => draw(hosts[i], entry));
}

// plan draws each holder as a bar, in the first lane that is free.
function plan(host, all) {
  const from = all[0].from, last = Math.max(...all.map(h => h.to ?? h.from)), to = all.some(h => h.to == null) ? result.end.time : last, lanes = [];
  const bars = all.map((h, i) => {
    let lane = lanes.findIndex(end => end <= h.from);
    lanes[lane = lane < 0 ? lanes.length : lane] = h.to ?? to;
    const style = `left: ${100 * (h.from - from) / (to - from)}%; width: ${100 * ((h.to ?? to) - h.from) / (to - from)}%; top: ${20 * lane}px; background: ${colours[i % colours.length]}`;
    return Object.assign(el("div", h.who.split("/").at(-1)), { style, title: `${h.who}: ${duration(h.from)} to ${duration(h.to ?? to)}` });
  });
  host.append(Object.assign(el("div.plan", bars), { style: `height: ${20 * lanes.length}px` }), el("p.ends", el("span", duration(from)), el("span", duration(to))));
  host.style.gridColumn = "1 / -1";
}

function warmup() {
  const names = Object.keys(data.courses).filter(name => isShown([name])), unsettled = names.filter(name => data.warmups[name] == null);
  const longest = Math.max(0, ...names.map(name => data.warmups[name] ?? 0)), enough = longest <= (result.warmup || 0);
  if (!names.length) return;
  section("Warm-up", (enough ? "By MSER-5, the levels that settle need no further warm-up." : `MSER-5 suggests a warm-up of ${duration(longest)}, for ${names.find(name => data.warmups[name] === longest)}.`) +
    (unsettled.length ? ` These have not settled by half the run, so make it longer if they are meant to: ${unsettled.slice(0, 5).join(", ")}${unsettled.length > 5 ? ` and ${unsettled.length - 5} more` : ""}.` : ""));
}

function course(host, spans) {
  const { series, band } = banded("mean", colours[0], 1, false);
  series[0].width = 1.25;
  chart(host, "time", { series: [{}, ...series], bands: [band], xAxis: timeAxis }, [0, 1, 2, 3].map(i => spans.map(s => s[i])));
}

function histogram(host, { histogram: h, unit }) {
  const width = h.width || 1, bars = { fill: colours[0] + "b0", stroke: colours[0], points: { show: false }, paths: uPlot.paths.bars({ size: [0.92, 200] }) };
  chart(host, unit === "s" ? "duration" : unit || "value", { series: [{}, bars], xAxis: unit === "s" ? timeAxis : {}, x: { range: [h.from, h.from + width * h.counts.length] } }, [h.counts.map((_, i) => h.from + width * (i + 0.5)), h.counts]);
}

function engines() {
  const runs = data.comparison.runs, best = Math.max(...runs.map(r => r.speedup));
  const label = r => `${r.pure ? "pure " : ""}${r.mode}, ${r.sites * r.workers === 1 ? "1 thread" : r.sites * r.workers + " threads"}`;
  const speeds = table("ll", ["Engine", "", "Speed-up over one thread"], runs.map(r => [label(r), bar(r.speedup / best), r.speedup.toFixed(2) + "×"]));
  speeds.rows[0].cells[1].style.width = "65%";
  const rows = [["Sites", "sites"], ["Workers", "workers"], ["Wall time, s", "wall_seconds"], ["Events a second", "events_per_second"], ["Peak memory, MiB", "peak_memory", 2 ** -20],
    ["GVT rounds", "gvt_rounds"], ["Remote messages", "remote_messages"], ["Waits at the gate", "gate_waits"], ["Safe events", "safe_events"], ["Rollbacks", "rollbacks"], ["Efficiency, %", "efficiency", 100]]
    .map(([label, field, scale = 1]) => [label, ...runs.map(r => figure((r[field] ?? 0) * scale))]);
  section("Engines", data.comparison.advice, card(null, speeds), card(null, table("l", ["", ...runs.map(label)], [...rows, ["Digest", ...runs.map(r => r.digest)]])));
}

heading();
if (data.comparison) engines();
if (study?.factors) sweep();
else if (study) intervals();
else if (data.profile) profile(data.profile);
else statistics();
if (result && !study?.factors && !data.profile) {
  if (study) warmup();
  charts("Levels over time", `The line is the mean of each span of time${study ? ", over all replications" : ""}, and the band its least and most.`, Object.entries(data.courses).filter(isShown), course);
  const first = study ? "Of the first run. " : "", busiest = Object.entries(data.holdings).filter(([name]) => !data.shown || data.shown.some(s => s.startsWith(name + "."))).sort((a, b) => b[1].length - a[1].length);
  charts("Who held what", first + "The first holders of the busiest resources. Point at a bar for its name and times.", busiest.slice(0, 6), plan);
  charts("Histograms", first + "How many observations fell in each range.", ofKind(result.stats, "tally").filter(isShown).filter(([, s]) => s.histogram && s.min < s.max), histogram);
}
const varied = name => study?.factors?.includes(name);
section("Parameters", "This command repeats the run, bit for bit.", card(null, el("pre", data.command)),
  card(null, table("lll", ["Parameter", "Value", "Meaning"], (data.params || []).map(([name, value, help]) => [name, varied(name) ? "varied" : value, help]))));
main.append(el("footer", `timelock ${data.version}` + (study ? "" : ` · digest ${result.digest}`)));
