// These draw a sweep. study is summary in Go, and its scenarios have an estimate for each outcome that is shown.

// curve draws an outcome against the first factor, with a line for each setting of the others.
function curve(host, study, outcome, size) {
  const [{ name: factor, unit }, ...others] = study.factors,
    { scenarios } = study,
    unique = list => [...new Set(list)];
  const labelOf = s => others.map((f, i) => `${f.name} = ${s.settings[i + 1]}`).join(", ");
  const values = unique(scenarios.map(s => s.vary[factor])).sort((a, b) => a - b),
    [step, unitName] = scaleOf(values.at(-1) / 2, unit);
  const xs = values.map(v => v / step),
    margin = (xs.at(-1) - xs[0]) / 25 || 1,
    labels = unique(scenarios.map(labelOf));
  const options = { series: [{ label: factor }], bands: [], x: { range: [xs[0] - margin, xs.at(-1) + margin] } },
    columns = [xs];
  if (xs.length <= 12) options.xAxis = { splits: () => xs };
  labels.forEach((label, i) => {
    const all = values.map(v => scenarios.find(s => s.vary[factor] === v && labelOf(s) === label)?.summary[outcome]);
    // A run that has stopped early gives no point of the curve.
    const estimates = all.map(e => (e?.problems?.some(label => /deadlock|gridlock/.test(label)) ? null : e));
    const { series, band } = banded(label, colours[i], columns.length, true);
    options.series.push(...series);
    options.bands.push(band);
    columns.push(
      ...[0, -1, 1].map(side => estimates.map(e => (e?.mean == null ? null : (e.mean + side * (e.half_width || 0)) / size))),
    );
  });
  chart(host, unitName ? `${factor}, ${unitName}` : factor, options, columns);
  if (others.length) host.append(legend(labels, (_, i) => colours[i]));
}

// isCurve reports whether the scenarios lie along a few lines.
const isCurve = ({ factors: [{ name }], scenarios, selection }) =>
  !selection &&
  scenarios.every(s => typeof s.vary[name] === "number") &&
  new Set(scenarios.map(s => JSON.stringify(s.settings.slice(1)))).size <= colours.length;

// whiskers returns what draws a difference and its interval, on one scale for all.
function whiskers(differences) {
  const ends = differences.flatMap(d => (d?.mean == null ? [] : [d.mean - (d.half_width || 0), d.mean + (d.half_width || 0)]));
  const least = Math.min(0, ...ends),
    width = Math.max(0, ...ends) - least || 1,
    at = x => 2 + (96 * (x - least)) / width;
  return d =>
    el(
      "div.whisker",
      make("i.zero", { style: `left: ${at(0)}%` }),
      d?.mean == null
        ? []
        : [
            make("i.interval", {
              style: `left: ${at(d.mean - (d.half_width || 0))}%; right: ${100 - at(d.mean + (d.half_width || 0))}%`,
            }),
            make("i.mean", { style: `left: ${at(d.mean)}%` }),
          ],
    );
}

function compareScenarios(parent, study, name, outcome) {
  const { scenarios, factors, selection } = study,
    typical = scenarios.map(s => s.summary[outcome]).find(e => e.mean),
    scale = scaleFor(name, typical?.mean, typical?.unit);
  const title = scale[1] && scale[1] !== "%" ? `${name}, ${scale[1]}` : name,
    asCurve = isCurve(study),
    named = scenarios.some(s => s.changes),
    shown = 15;
  const problemsOf = s => s.summary[outcome].problems;
  // A missed precision leaves an interval true. Any other problem, on either side, makes a difference doubtful.
  const isSound = s => (problemsOf(s) || []).every(label => label === "precision missed");
  const isSure = s => {
    const d = s.difference?.[outcome];
    return d?.half_width != null && Math.abs(d.mean) > d.half_width && isSound(s) && isSound(scenarios[0]);
  };
  const tableOf = (part, from) => {
    const whisker = whiskers(part.map(s => s.difference?.[outcome]));
    const columns = [
      selection && ["Rank", "r", (_, i) => figure(from + i + 1)],
      ...factors.map((f, i) => [f.name, asCurve ? "r" : "l", s => s.settings[i]]),
      named && ["What it changes", "l", s => s.changes?.join(", ") || "nothing"],
      selection && ["Runs", "r", s => figure(s.summary[outcome].n)],
      selection?.constraints && ["Verdict", "l", s => (verdictNames[s.verdict] || "–") + (s.ties ? ", and ties" : "")],
      ["Mean", "r", s => plusMinus(s.summary[outcome], scale)],
      [
        "Difference",
        "r",
        s => (s.out ? "out of the race" : el(isSure(s) ? "span.sure" : "span", plusMinus(s.difference?.[outcome], scale))),
      ],
      !asCurve && ["", "l", s => whisker(s.difference?.[outcome])],
      part.some(problemsOf) && ["", "l", s => flags(problemsOf(s))],
    ].filter(Boolean);
    return table(
      columns.map(c => c[1]).join(""),
      columns.map(c => c[0]),
      part.map((s, i) => columns.map(c => c[2](s, i))),
    );
  };
  const long = scenarios.length > 2 * shown,
    body = long
      ? [
          tableOf(scenarios.slice(0, shown), 0),
          fold(`${figure(scenarios.length - shown)} more`, host => host.append(tableOf(scenarios.slice(shown), shown))),
        ]
      : [tableOf(scenarios, 0)];
  const host = card(title, ...(asCurve ? [] : body));
  parent.append(el("div.outcome", asCurve ? el("div.grid", host, card(null, ...body)) : host));
  if (asCurve) curve(host, study, outcome, scale[0]);
}

function sweep(study, names, omitted) {
  const open = 6;
  section(
    study.selection ? "The ranking" : "Scenarios",
    `Means with 95% intervals. A difference is from the first scenario${study.selection ? " here" : ""}, on common random numbers; it is in bold if its interval leaves out zero, and no warning bears on it.` +
      (study.omitted ? ` ${figure(study.omitted)} more scenarios are left out: --csv has them all.` : "") +
      omitted,
  );
  names.slice(0, open).forEach((name, i) => compareScenarios(main, study, name, i));
  const rest = names.map((name, i) => [name, i]).slice(open);
  if (rest.length)
    main.append(
      fold(`${figure(rest.length)} more statistics`, list =>
        list.append(...rest.map(([name, i]) => fold(name, host => compareScenarios(host, study, name, i)))),
      ),
    );
}
