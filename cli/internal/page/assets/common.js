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

function figure(x) {
  if (x == null) return "–";
  const large = Math.abs(x) >= 1000;
  return x.toLocaleString("en", large ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
}

// unitFor chooses the unit in which a span of seconds reads best.
function unitFor(seconds) {
  return [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 3 * size) || [1, "s"];
}

function duration(seconds) {
  const [size, name] = unitFor(seconds);
  return `${figure(seconds / size)} ${name}`;
}

// table aligns a column left where its letter in align is l.
function table(align, header, rows) {
  const line = (tag, cells) => el("tr", cells.map((cell, i) => el(align[i] === "l" ? tag + ".left" : tag, cell)));
  return el("table", line("th", header), rows.map(row => line("td", row)));
}

const card = (title, ...body) => el("div.card", title == null ? null : el("h3", title), ...body);
const bar = share => Object.assign(el("div.bar"), { style: `width: ${100 * share}%` });
const tiles = pairs => el("div.tiles", pairs.map(([label, value]) => el("div.card", el("b", value), el("span", label))));
const ofKind = (stats, kind) => Object.entries(stats || {}).filter(([, s]) => s.kind === kind);

function section(title, note, ...body) {
  main.append(el("h2", title), el("p", note), ...body);
  return body[0];
}

// chart draws in a card that is in the page already, and follows its width.
function chart(host, xLabel, options, columns) {
  const axis = { stroke: "#5d6b7a", grid: { stroke: "#edf0f3", width: 1 }, ticks: { show: false }, font: "12px system-ui", labelFont: "12px system-ui" };
  const size = () => ({ width: Math.max(host.clientWidth - 34, 200), height: 210 });
  const plot = new uPlot({
    ...size(), legend: { show: false }, ...options,
    scales: { x: { time: false, ...options.x }, y: { range: (_, least, most) => uPlot.rangeNum(Math.min(least ?? 0, 0), most ?? 1, 0.08, true) } },
    axes: [
      { ...axis, label: xLabel, labelSize: 18, size: 28, values: (_, ticks) => ticks.map(figure), ...options.xAxis },
      { ...axis, size: 64, values: (_, ticks) => ticks.map(figure) },
    ],
  }, columns, host);
  new ResizeObserver(() => requestAnimationFrame(() => plot.setSize(size()))).observe(host);
  return plot;
}

// banded is a line, and the two edges of a band round it, for chart.
function banded(label, colour, first, points) {
  const edge = { stroke: "transparent", points: { show: false }, class: "u-off", label: "" };
  return {
    series: [{ label, stroke: colour, width: 2, points: { show: points, size: 7, fill: colour }, value: (_, x) => figure(x) }, edge, { ...edge }],
    band: { series: [first + 2, first + 1], fill: colour + "26" },
  };
}

// legend names the colours of a picture. A line breaks only between its items.
const legend = (labels, colourOf) => el("p.legend", labels.map((label, i) => el("span", Object.assign(el("i", "●"), { style: `color: ${colourOf(label, i)}` }), " " + label)));
