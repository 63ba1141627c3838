"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
const colours = ["#1565a8", "#d9730d", "#2a9164", "#a8447c", "#6b5fc7", "#8a6d1f", "#5d6b7a"];

// el makes an element. Strings among its children become text nodes, never markup.
function el(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes);
  node.append(...children.flat().filter(c => c != null));
  return node;
}

// groupBy returns a Map from each key to its items. Safari has had its own only since 17.4.
function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

// countUpTo returns how many of some items, which are in order of time, are at t or before it.
function countUpTo(items, t, timeOf) {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= t) low = middle + 1;
    else high = middle;
  }
  return low;
}

function figure(x) {
  if (x == null) return "–";
  if (x && (Math.abs(x) < 1e-5 || Math.abs(x) >= 1e15)) return x.toExponential(3);
  const large = Math.abs(x) >= 1000;
  return x.toLocaleString("en", large ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
}

const timeUnits = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
  [1, "s"],
  [1e-3, "ms"],
  [1e-6, "µs"],
];

// unitFor chooses the unit in which a span of seconds reads best.
function unitFor(seconds) {
  return timeUnits.find(([size]) => seconds >= (size > 1 ? 3 : 1) * size) || (seconds > 0 ? timeUnits.at(-1) : [1, "s"]);
}

function duration(seconds) {
  const [size, name] = unitFor(seconds);
  return `${figure(seconds / size)} ${name}`;
}

// roughly rounds a duration up, to two digits.
function roughly(seconds) {
  const [size, name] = unitFor(seconds),
    step = 10 ** (Math.floor(Math.log10(seconds / size)) - 1);
  return `${figure(Math.ceil(seconds / size / step) * step)} ${name}`;
}

// scaleOf gives the size and the name of the unit in which a statistic of about x reads best.
const scaleOf = (x, unit) => (unit === "s" ? unitFor(Math.abs(x ?? 0)) : [1, unit || ""]);

const scales = new Map();

// scaleFor is scaleOf, but a statistic and all its figures keep the unit that was first found for any of them.
function scaleFor(name, x, unit) {
  if (/^[^*+]*[._]within\([^()]*\)$/.test(name)) return [0.01, "%"];
  const statistic = name.replace(/\.(mean|min|max|stddev|p[\d.]+)$/, "");
  if (unit === "s" && x && !scales.has(statistic)) scales.set(statistic, scaleOf(x, unit));
  return (unit === "s" && scales.get(statistic)) || scaleOf(x, unit);
}

const measure = (x, [size, name]) => (x == null ? "–" : `${figure(x / size)} ${name}`.trim());
const percent = share => (100 * share).toFixed(share < 0.1 ? 1 : 0) + "%";
const listOf = new Intl.ListFormat("en-GB");

function plusMinus(e, [size, unit]) {
  if (!e?.half_width) return measure(e?.mean, [size, unit]);
  return `${supported(e.mean / size, e.half_width / size)} ± ${supported(e.half_width / size, e.half_width / size)} ${unit}`.trim();
}

// supported rounds x to two digits of its interval's half-width.
function supported(x, half) {
  if (!half || x == null) return figure(x);
  const places = 1 - Math.floor(Math.log10(half)),
    digits = Math.min(Math.max(places, 0), 12);
  return (Math.round(x * 10 ** places) / 10 ** places + 0).toLocaleString("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}

// timeAxis has its ticks at round times, all in the unit of their spacing.
const timeAxis = {
  space: 70,
  incrs: [
    ...[1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1].flatMap(x => [x, 2 * x, 5 * x]),
    ...[1, 60].flatMap(x => [1, 2, 5, 10, 15, 30].map(n => n * x)),
    ...[1, 2, 3, 6, 12].map(n => n * 3600),
    ...[1, 10, 100, 1e3, 1e4].flatMap(x => [1, 2, 5].map(n => n * x * 86400)),
  ],
  values: (_, ticks, _axis, _space, step) => {
    const [size, name] = timeUnits.find(([size]) => step >= size) || timeUnits.at(-1);
    return ticks.map(t => `${figure(t / size)} ${name}`);
  },
};

// table aligns a column left where its letter in align is l.
function table(align, header, rows) {
  const line = (tag, cells) =>
    el(
      "tr",
      cells.map((cell, i) => el(align[i] === "l" ? tag + ".left" : tag, cell)),
    );
  return el(
    "table",
    line("th", header),
    rows.map(row => line("td", row)),
  );
}

const patternOf = name =>
  name.includes("[") ? name.split("[")[0] + "[*]" : name.includes(".") ? "*" + name.slice(name.indexOf(".")) : name;

// grouped is a table of statistics, one to a row. Of many, those with like names are folded
// together, as the command's table does, and a box filters them all.
function grouped(header, rows) {
  if (rows.length <= 30) return table("l", header, rows);
  const box = Object.assign(el("input"), { type: "search", placeholder: `Filter ${rows.length} statistics` }),
    list = el("div");
  (box.oninput = () => {
    const found = rows.filter(([name]) => name.toLowerCase().includes(box.value.toLowerCase()));
    const groups = [...groupBy(found, ([name]) => patternOf(name))].filter(
      ([, members]) => members.length >= 8 && found.length > 30,
    );
    const alone = found.filter(([name]) => !groups.some(([pattern]) => pattern === patternOf(name)));
    list.replaceChildren(
      ...(alone.length ? [table("l", header, alone)] : []),
      ...groups.map(([pattern, members]) =>
        fold(`${pattern} (${members.length})`, host => host.append(table("l", header, members))),
      ),
    );
  })();
  return el("div", box, list);
}

// fold is filled when it is first opened.
function fold(title, fill) {
  const host = el("details", el("summary", title));
  host.addEventListener("toggle", () => fill(host), { once: true });
  return host;
}

const card = (title, ...body) => el("div.card", title == null ? null : el("h3", title), ...body);
const bar = share => Object.assign(el("div.bar"), { style: `width: ${100 * share}%` });
// flags marks a figure with the problems that spoil it.
const flags = problems => (problems?.length ? el("span.flag", "⚠ " + problems.join("; ")) : null);
const tiles = all =>
  el(
    "div.tiles",
    all.map(([label, value, problems]) => el("div.card", el("b", value), el("span", label), flags(problems))),
  );
const make = (tag, properties, ...children) => Object.assign(el(tag, ...children), properties);
const ofKind = (stats, kind) => Object.entries(stats || {}).filter(([, s]) => s.kind === kind);

function section(title, note, ...body) {
  main.append(el("h2", title), el("p", note), ...body);
  return body[0];
}

// chart draws in a card that is in the page already, and follows its width.
function chart(host, xLabel, options, columns) {
  const axis = {
    stroke: "#5d6b7a",
    grid: { stroke: "#edf0f3", width: 1 },
    ticks: { show: false },
    font: "12px system-ui",
    labelFont: "12px system-ui",
  };
  const size = () => ({ width: Math.max(host.clientWidth - 34, 200), height: 210 });
  const plot = new uPlot(
    {
      ...size(),
      padding: [10, 28, 0, 0],
      legend: { show: false },
      ...options,
      scales: {
        x: { time: false, ...options.x },
        y: { range: (_, least, most) => uPlot.rangeNum(Math.min(least ?? 0, 0), most || (least ? 0 : 1), 0.08, true) },
      },
      axes: [
        { ...axis, label: xLabel, labelSize: 18, size: 28, values: (_, ticks) => ticks.map(figure), ...options.xAxis },
        {
          ...axis,
          size: (_, labels) => 22 + 7 * Math.max(4, ...(labels || []).map(l => l.length)),
          values: (_, ticks) => ticks.map(figure),
        },
      ],
    },
    columns,
    host,
  );
  new ResizeObserver(() => requestAnimationFrame(() => plot.setSize(size()))).observe(host);
  return plot;
}

// banded is a line, and the two edges of a band round it, for chart.
function banded(label, colour, first, points) {
  const edge = { stroke: "transparent", points: { show: false }, class: "u-off", label: "" };
  return {
    series: [
      { label, stroke: colour, width: 2, points: { show: points, size: 7, fill: colour }, value: (_, x) => figure(x) },
      edge,
      { ...edge },
    ],
    band: { series: [first + 2, first + 1], fill: colour + "26" },
  };
}

// legend names the colours of a picture. A line breaks only between its items.
const legend = (labels, colourOf) =>
  el(
    "p.legend",
    labels.map((label, i) => mark("●", colourOf(label, i), label)),
  );
const mark = (sign, colour, label) => el("span", make("i", { style: `color: ${colour}` }, sign), " " + label);

const dateFormats = new Map();

// dateOf shows a time as a local date. Its second argument has the date at which the model begins, and its zone.
function dateOf(t, { begins, zone }) {
  if (!dateFormats.has(zone))
    dateFormats.set(
      zone,
      new Intl.DateTimeFormat("en-GB", {
        timeZone: zone,
        weekday: "short",
        day: "numeric",
        month: "short",
        year: "numeric",
        hour: "2-digit",
        minute: "2-digit",
        second: "2-digit",
        hourCycle: "h23",
      }),
    );
  return dateFormats
    .get(zone)
    .format(Date.parse(begins) + 1000 * t)
    .replaceAll(",", "");
}
