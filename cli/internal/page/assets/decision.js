// These draw a validation, a search with constraints, and what drawn parameters do. study is summary in Go.

const verdictNames = { feasible: "feasible", too_close: "too close to call", infeasible: "infeasible", not_run: "not run" };
const verdictColours = { feasible: colours[2], too_close: colours[1], infeasible: "#aab4bf" };

// dots is a series of points with no line.
const dots = (colour, size) => ({ stroke: colour, paths: () => null, points: { show: true, size, fill: colour } });

function validation(checks) {
  const differing = checks.filter(c => c.differs).map(c => c.outcome);
  const compared = checks.filter(c => c.compared).length;
  const rows = checks.map(c => {
    const scale = scaleFor(c.outcome, c.model.mean, c.model.unit);
    return [
      c.outcome,
      plusMinus(c.model, scale),
      plusMinus(c.observed, scale),
      c.differs ? el("span.sure", "differs") : c.compared ? "" : "too little to compare",
    ];
  });
  const note = differing.length
    ? `${differing.length} of ${compared} differ by more than both 95% intervals allow: ${listOf.format(differing.slice(0, 20))}.`
    : `None of ${compared} differs by more than both 95% intervals allow.`;
  section("Against what was observed", note, card(null, grouped(["Outcome", "Model", "Observed", ""], rows)));
}

// byPeriod draws a statistic's mean in each period with its band, and any observed values on it.
function byPeriod(host, { name, periods }) {
  const typical = periods.find(p => p.model.mean)?.model;
  const [size, unit] = scaleFor(name, typical?.mean, typical?.unit);
  const { series, band } = banded("model", colours[0], 1, false);
  const model = side => periods.map(({ model: e }) => (e.mean == null ? null : (e.mean + side * (e.half_width || 0)) / size));
  const observed = differs =>
    periods.map(({ observed: c }) => (c?.differs === differs && c.observed.mean != null ? c.observed.mean / size : null));
  if (unit) host.firstChild.append(", " + unit);
  chart(host, "period", { series: [{}, ...series, dots(colours[2], 7), dots(colours[1], 9)], bands: [band] }, [
    periods.map(p => p.number),
    model(0),
    model(-1),
    model(1),
    observed(false),
    observed(true),
  ]);
  if (periods.some(p => p.observed))
    host.append(legend(["model", "observed", "observed, and differs"], (_, i) => colours[[0, 2, 1][i]]));
}

// frontier draws each plan at its value for the goal and for one constraint, and the limit as a line.
function frontier(host, { outcome, limit, unit, points }, goal) {
  const [size, unitName] = scaleFor(outcome, limit, unit);
  const sorted = [...points].sort((a, b) => a.goal - b.goal);
  const kinds = ["infeasible", "too_close", "feasible"];
  const series = [
    {},
    { stroke: "#5d6b7a", dash: [4, 4], points: { show: false } },
    ...kinds.map((kind, i) => dots(verdictColours[kind], 4 + 3 * i)),
  ];
  const margin = (sorted.at(-1).goal - sorted[0].goal) / 25 || 1;
  if (unitName) host.firstChild.append(", " + unitName);
  host.style.gridColumn = "1 / -1";
  chart(host, goal, { series, x: { range: [sorted[0].goal - margin, sorted.at(-1).goal + margin] } }, [
    sorted.map(p => p.goal),
    sorted.map(() => limit / size),
    ...kinds.map(kind => sorted.map(p => (p.verdict === kind ? p.mean / size : null))),
  ]);
  host.append(
    legend(
      kinds.map(kind => verdictNames[kind]),
      (_, i) => verdictColours[kinds[i]],
    ),
  );
}

// planVerdict says what a search with constraints, or for a goal of parameters alone, has found.
function planVerdict({ scenarios, selection, verdicts }) {
  const counts = Object.keys(verdictNames)
    .filter(v => verdicts[v])
    .map(v => `${figure(verdicts[v])} ${verdictNames[v]}`);
  const ties = scenarios.filter(s => s.ties).map(s => s.label);
  const limits = (selection.constraints || []).map(c =>
    c.tolerance ? `${c.text} (to a tolerance of ${figure(c.tolerance)})` : c.text,
  );
  const best =
    `The best plan is ${scenarios[0].label}, with 95% confidence. It has the ${selection.goal === "minimise" ? "least" : "greatest"} ${selection.stat}` +
    (limits.length ? ` of those that meet ${listOf.format(limits)}.` : ".");
  return (
    (selection.settled ? best : "No plan has been shown to be the best.") +
    (ties.length ? ` It ties with ${listOf.format(ties.slice(0, 10))}.` : "") +
    ` Plans: ${listOf.format(counts)}.`
  );
}

// tornado draws how strongly each drawn parameter moves an outcome, and which way.
function tornado({ outcome, inputs, explained }) {
  const whisker = whiskers([{ mean: -1 }, { mean: 1 }]);
  const rows = inputs.map(({ param, effect }) => {
    const tip = Math.max(-1, Math.min(effect, 1));
    const drawn = whisker({ mean: tip / 2, half_width: Math.abs(tip) / 2 });
    drawn.lastChild.remove();
    drawn.lastChild.style.cssText += `; top: 15%; height: 70%; background: ${colours[effect < 0 ? 1 : 0]}`;
    return [param, drawn, effect.toFixed(2)];
  });
  return card(
    outcome,
    table("ll", ["Parameter", "Lowers · raises", "Effect"], rows),
    el("p", `Together they explain ${percent(explained)} of how the samples rank.`),
  );
}

function uncertainty({ label, spreads, chances }) {
  const rows = spreads.map(s => {
    const scale = scaleFor(s.outcome, s.mean, s.unit);
    return [
      s.outcome,
      figure(s.n),
      ...[s.mean, s.p5, s.p50, s.p95].map(x => measure(x, scale)),
      s.noise ? "± " + measure(s.noise, scale) : "–",
    ];
  });
  section(
    label ? `How sure: ${label}` : "How sure",
    "How each outcome's mean spreads over the drawn parameters. Noise is the interval of one sample's mean.",
    tiles((chances || []).map(c => [`chance of ${c.constraint}`, percent(c.chance)])),
    card(null, grouped(["Outcome", "Samples", "Mean", "5%", "50%", "95%", "Noise"], rows)),
    el(
      "div.grid",
      spreads
        .filter(s => s.inputs)
        .slice(0, 12)
        .map(tornado),
    ),
  );
}
