// A scene is film.Scene in Go.
const [WAIT, HOLD, TRAVEL] = [0, 1, 2];

// clientsOf unpacks a scene's stories.
function clientsOf(scene) {
  const time = t => t < 0 ? Infinity : t;
  for (const spot of scene.spots || []) spot.at = scene.nodes?.[spot.node];
  return scene.stories.map(story => {
    const steps = story.s.map(([kind, from, to, spot, a, b, ...others]) => ({ kind, from, to: time(to), spot: scene.spots[spot], a, b, others })).sort((p, q) => p.from - q.from);
    // Each step knows which of those so far lasts longest, so that a search back in time can stop.
    steps.forEach((step, i) => step.longest = i && steps[i - 1].longest.to > step.to ? steps[i - 1].longest : step);
    for (const step of steps) step.leaves = step.kind === TRAVEL ? scene.spots[step.a] : step.spot;
    return { id: story.i, name: scene.names[story.n], kind: story.k, born: story.b, ended: time(story.e), steps, travel: steps.find(s => s.kind === TRAVEL) };
  });
}

// doing gives a client's steps that are under way at a time, the last that is over, and the next.
function doing({ steps }, t) {
  let low = 0;
  for (let high = steps.length; low < high;) {
    const middle = (low + high) >> 1;
    if (steps[middle].from <= t) low = middle + 1;
    else high = middle;
  }
  const active = [];
  for (let i = low - 1; i >= 0 && steps[i].longest.to > t; i--) if (steps[i].to > t) active.push(steps[i]);
  return { active, last: steps[low - 1]?.longest, next: steps[low] };
}

const titleOf = spot => spot.entry ? `${spot.name} · ${spot.entry}` : spot.name;

// clock shows a time of a run that ends at end.
function clock(t, end) {
  if (end < 600) return measure(t, unitFor(end));
  const two = x => String(Math.floor(x)).padStart(2, "0");
  return `${end >= 86400 ? Math.floor(t / 86400) + "d " : ""}${two(t / 3600 % 24)}:${two(t / 60 % 60)}:${two(t % 60)}`;
}

const lengthOf = (scene, step) => (step.to === Infinity ? scene.end : step.to) - step.from;

function sentence(scene, step) {
  const long = duration(lengthOf(scene, step)) + (step.to === Infinity ? " so far" : ""), where = titleOf(step.spot);
  if (step.kind === TRAVEL) return `Travelled from ${where} to ${step.leaves.name} in ${long}.`;
  if (step.kind === HOLD) return `Had ${step.a ? `unit ${step.a} of ` : step.b > 1 ? `${step.b} units of ` : ""}${where} for ${long}.`;
  if (step.to === step.from) return `Called ${where}.`;
  const names = step.others.map(i => scene.names[i]);
  if (step.a >= 0) return `Waited ${long} in ${where}, until ${names[0]} called ${scene.spots[step.a].entry}.`;
  if (step.b > names.length) names.push(`${step.b - names.length} more`);
  return `Waited ${long} ${step.spot.entry ? "in" : "for"} ${where}${step.b ? `, held by ${listOf.format(names)}` : ""}.`;
}

// storyOf tells a client's story around a time. A row's time can be pressed, to go there.
function storyOf(scene, client, t, seek) {
  const most = 200, waits = client.steps.filter(s => s.kind === WAIT), total = steps => steps.reduce((sum, s) => sum + lengthOf(scene, s), 0);
  const worst = [...Map.groupBy(waits, s => s.spot)].map(([spot, steps]) => [spot, total(steps)]).filter(([, lost]) => lost > 0).sort((a, b) => b[1] - a[1]).slice(0, 3);
  const first = Math.max(0, Math.min(client.steps.findLastIndex(s => s.from <= t) - most / 2, client.steps.length - most));
  const rows = client.steps.slice(first, first + most).map(step =>
    make(step.kind === WAIT && step.to > step.from ? "li.waited" : "li", { step }, make("button", { onclick: () => seek(step.from) }, clock(step.from, scene.end)), el("span", sentence(scene, step))));
  return [
    el("h3", client.name),
    el("p", worst.length ? `It waited ${listOf.format(worst.map(([spot, lost]) => `${duration(lost)} at ${titleOf(spot)}`))}.` : "It never waited.",
      client.ended > scene.end ? "" : ` It ended at ${clock(client.ended, scene.end)}.`,
      rows.length < client.steps.length ? ` These are ${most} of its ${figure(client.steps.length)} steps.` : ""),
    el("ol", rows),
  ];
}
