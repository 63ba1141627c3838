// A scene is film.Scene in Go.
const [WAIT, HOLD, TRAVEL, RIDE] = [0, 1, 2, 3];

// moves tells the steps that may end somewhere else than they began.
const moves = step => step.kind === TRAVEL || step.kind === RIDE;

// loadOf gives what a vehicle has aboard on a travel. Its capacity is negative if there is no limit.
const loadOf = step => step?.kind === TRAVEL && step.others.length ? { units: step.others[0], capacity: step.others[1] } : null;

const spellLoad = ({ units, capacity }) => `${figure(units)}${capacity < 0 ? "" : " of " + figure(capacity)} aboard`;

// clientsOf unpacks a scene's stories.
function clientsOf(scene) {
  const time = t => t < 0 ? Infinity : t;
  for (const spot of scene.spots || []) spot.at = scene.nodes?.[spot.node];
  return scene.stories.map(story => {
    const steps = story.s.map(([kind, from, to, spot, a, b, ...others]) => ({ kind, from, to: time(to), spot: scene.spots[spot], a, b, others })).sort((p, q) => p.from - q.from);
    // Each step knows which of those so far lasts longest, so that a search back in time can stop.
    steps.forEach((step, i) => step.longest = i && steps[i - 1].longest.to > step.to ? steps[i - 1].longest : step);
    for (const step of steps) step.leaves = moves(step) ? scene.spots[step.a] : step.spot;
    return { id: story.i, name: scene.names[story.n], kind: story.k, born: story.b, ended: time(story.e), steps, travel: steps.find(moves) };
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

// clock shows a time of a scene: as a date if its model has a calendar.
function clock(t, scene) {
  const { end } = scene;
  if (scene.zone) return dateOf(t, scene);
  if (end < 600) return measure(t, unitFor(end));
  const two = x => String(Math.floor(x)).padStart(2, "0");
  return `${end >= 86400 ? Math.floor(t / 86400) + "d " : ""}${two(t / 3600 % 24)}:${two(t / 60 % 60)}:${two(t % 60)}`;
}

const lengthOf = (scene, step) => (step.to === Infinity ? scene.end : step.to) - step.from;

// sentence tells of one step, or of the waits of one request in several lines.
function sentence(scene, step, beside) {
  const all = [step, ...beside], long = duration(lengthOf(scene, step)) + (step.to === Infinity ? " so far" : ""), where = placesOf(all);
  if (step.kind === TRAVEL) return `Travelled from ${where} to ${step.leaves.name} in ${long}${loadOf(step) ? ", with " + spellLoad(loadOf(step)) : ""}.`;
  if (step.kind === RIDE) {
    const vehicle = step.others.length ? scene.names[step.others[0]] : "a vehicle";
    const setDown = step.to === Infinity || !scene.is_map ? "" : ` to ${step.leaves.name}`;
    return `Rode ${vehicle} from ${step.spot.name}${setDown} for ${long}.`;
  }
  if (step.kind === HOLD) return `Had ${step.a ? `unit ${scene.names[step.others[0]]} of ` : step.b > 1 ? `${step.b} units of ` : ""}${where} for ${long}.`;
  const inVain = all.every(s => s.a === -2), names = [...new Set(all.flatMap(s => s.others))].map(i => scene.names[i]), more = all.reduce((n, s) => n + s.b - s.others.length, 0);
  if (step.to === step.from) return inVain ? `Was turned away by ${where}.` : `Called ${where}.`;
  if (step.a >= 0) return `Waited ${long} in ${where}, until ${names[0]} called ${scene.spots[step.a].entry}.`;
  if (more > 0) names.push(`${more} more`);
  return `${step.a === -3 ? "Was pre-empted, and waited" : "Waited"} ${long} ${step.spot.entry ? "in" : "for"} ${where}${names.length ? `, held by ${listOf.format(names)}` : ""}${inVain ? ", and left unserved" : ""}.`;
}

const placesOf = steps => listOf.format(steps.map(s => titleOf(s.spot)));

// storyOf tells a client's story around a time. A row's time can be pressed, to go there.
function storyOf(scene, client, t, seek) {
  const most = 200, parts = [...Map.groupBy(client.steps, s => s.kind === WAIT && !s.spot.entry ? `${s.from} ${s.to}` : s).values()];
  const worst = [...Map.groupBy(parts.filter(([s]) => s.kind === WAIT), placesOf)].map(([where, waits]) => [where, waits.reduce((sum, [s]) => sum + lengthOf(scene, s), 0)])
    .filter(([, lost]) => lost > 0).sort((a, b) => b[1] - a[1]).slice(0, 3);
  const first = Math.max(0, Math.min(parts.findLastIndex(([s]) => s.from <= t) - most / 2, parts.length - most));
  const rows = parts.slice(first, first + most).map(([step, ...beside]) =>
    make(step.kind === WAIT && step.to > step.from ? "li.waited" : "li", { step }, make("button", { onclick: () => seek(step.from) }, clock(step.from, scene)), el("span", sentence(scene, step, beside))));
  return [
    el("p", worst.length ? `It waited ${worst.map(([where, lost]) => `${duration(lost)} at ${where}`).join("; ")}.` : "It never waited.",
      client.ended > scene.end ? "" : ` It ended at ${clock(client.ended, scene)}.`,
      rows.length < parts.length ? ` These are ${most} of its ${figure(parts.length)} steps.` : ""),
    el("ol", rows),
  ];
}
