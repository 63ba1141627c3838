// A scene is film.Scene in Go.
const [WAIT, HOLD, TRAVEL, RIDE, STATE] = [0, 1, 2, 3, 4];
// These mark a wait, and these are the sides of a stock monitor.
const [UNSERVED, EVICTED, FAR] = [-2, -3, -4];
const [GIVES, TAKES] = [1, 2];

// isFar tells a post to another group, which does not show where the client is.
const isFar = step => step.kind === WAIT && step.a === FAR;

// moves tells the steps that may end somewhere else than they began.
const moves = step => step.kind === TRAVEL || step.kind === RIDE;

// loadOf gives what a vehicle has aboard on a travel. Its capacity is negative if there is no limit.
const loadOf = step => (step?.kind === TRAVEL && step.others.length ? { units: step.others[0], capacity: step.others[1] } : null);

const spellLoad = ({ units, capacity }) => `${figure(units)}${capacity < 0 ? "" : " of " + figure(capacity)} aboard`;

// clientsOf unpacks a scene's stories.
function clientsOf(scene) {
  const time = t => (t < 0 ? Infinity : t);
  for (const spot of scene.spots || []) spot.at = scene.nodes?.[spot.node];
  return scene.stories.map(story => {
    const all = (story.s || []).map(([kind, from, to, spot, a, b, ...others]) => ({
      kind,
      from,
      to: time(to),
      spot: scene.spots?.[spot],
      a,
      b,
      others,
    }));
    all.sort((p, q) => p.from - q.from);
    const deeds = all.filter(s => s.kind !== STATE);
    for (const step of deeds) step.leaves = moves(step) ? scene.spots[step.a] : step.spot;
    // steps are the deeds that say where it is.
    const steps = scene.is_map ? deeds.filter(s => !isFar(s)) : deeds;
    // Each step knows which of those so far lasts longest, so that a search back in time can stop.
    steps.forEach((step, i) => (step.longest = i && steps[i - 1].longest.to > step.to ? steps[i - 1].longest : step));
    return {
      id: story.i,
      name: scene.names[story.n],
      kind: story.k,
      born: story.b,
      ended: time(story.e),
      since: story.f ?? 0,
      until: story.u ?? Infinity,
      hidden: story.h,
      home: scene.spots?.[story.g]?.at,
      deeds,
      steps,
      states: all.filter(s => s.kind === STATE),
      travel: steps.find(moves),
    };
  });
}

// stateOf gives the index of the state that a client shows at a time, if it shows any.
function stateOf({ states }, t) {
  const state = states[countUpTo(states, t, s => s.from) - 1];
  return state?.to > t ? state.a : undefined;
}

// valueAt gives a film.Track's value at a time. Outside its points that is only a mean.
function valueAt({ points, until, means, span }, t) {
  const point = t <= until && points?.[countUpTo(points, t, p => p[0]) - 1];
  if (point) return { value: point[1], text: figure(point[1]) };
  const value = means?.[Math.min(Math.floor(t / span), means.length - 1)] || 0;
  return { value, text: "≈" + figure(+value.toPrecision(3)) };
}

// doing gives a client's steps that are under way at a time, the last that is over, and the next.
function doing({ steps }, t) {
  const low = countUpTo(steps, t, s => s.from);
  const active = [];
  for (let i = low - 1; i >= 0 && steps[i].longest.to > t; i--) if (steps[i].to > t) active.push(steps[i]);
  return { active, last: steps[low - 1]?.longest, next: steps[low] };
}

const titleOf = spot => (spot.entry ? `${spot.name} · ${spot.entry}` : spot.name);

// clock shows a time of a scene: as a date if its model has a calendar.
function clock(t, scene) {
  const { end } = scene;
  if (scene.zone) return dateOf(t, scene);
  if (end < 600) return measure(t, unitFor(end));
  const two = x => String(Math.floor(x)).padStart(2, "0");
  return `${end >= 86400 ? Math.floor(t / 86400) + "d " : ""}${two((t / 3600) % 24)}:${two((t / 60) % 60)}:${two(t % 60)}`;
}

const lengthOf = (scene, step) => (step.to === Infinity ? scene.end : step.to) - step.from;

// sentence tells of one step, or of the waits of one request in several lines.
function sentence(scene, step, beside) {
  const all = [step, ...beside],
    long = duration(lengthOf(scene, step)) + (step.to === Infinity ? " so far" : ""),
    where = placesOf(all);
  if (step.kind === TRAVEL)
    return `Travelled from ${where} to ${step.leaves.name} in ${long}${loadOf(step) ? ", with " + spellLoad(loadOf(step)) : ""}.`;
  if (step.kind === RIDE) {
    const vehicle = step.others.length ? scene.names[step.others[0]] : "a vehicle";
    const setDown = step.to === Infinity || !scene.is_map ? "" : ` to ${step.leaves.name}`;
    return `Rode ${vehicle} from ${step.spot.name}${setDown} for ${long}.`;
  }
  if (step.kind === HOLD)
    return `Had ${step.a ? `unit ${scene.names[step.others[0]]} of ` : step.b > 1 ? `${step.b} units of ` : ""}${where} for ${long}.`;
  const inVain = all.every(s => s.a === UNSERVED),
    names = [...new Set(all.flatMap(s => s.others))].map(i => scene.names[i]),
    more = all.reduce((n, s) => n + s.b - s.others.length, 0);
  const verb = isFar(step) ? "Posted to" : { [GIVES]: "Gave to", [TAKES]: "Took from" }[step.spot.side] || "Called";
  if (step.to === step.from) return inVain ? `Was turned away by ${where}.` : `${verb} ${where}.`;
  if (step.a >= 0 && !step.spot.entry) return `Waited ${long} at ${where}, until ${names[0]} came.`;
  if (step.a >= 0) return `Waited ${long} in ${where}, until ${names[0]} called ${scene.spots[step.a].entry}.`;
  if (more > 0) names.push(`${more} more`);
  return `${step.a === EVICTED ? "Was pre-empted, and waited" : "Waited"} ${long} ${step.spot.entry ? "in" : step.spot.side ? "at" : "for"} ${where}${names.length ? `, held by ${listOf.format(names)}` : ""}${inVain ? ", and left unserved" : ""}.`;
}

const placesOf = steps => listOf.format(steps.map(s => titleOf(s.spot)));

// partsOf puts together the waits of one request in several lines.
function partsOf(client) {
  const isInLine = s => s.kind === WAIT && !s.spot.entry && !s.spot.side;
  return [...groupBy(client.deeds, s => (isInLine(s) ? `${s.from} ${s.to}` : s)).values()];
}

// summaryOf says where a client waited most, and which part of its life the story lacks.
function summaryOf(scene, client, parts) {
  const waits = groupBy(
    parts.filter(([s]) => s.kind === WAIT),
    placesOf,
  );
  const totals = [...waits].map(([where, all]) => [where, all.reduce((sum, [s]) => sum + lengthOf(scene, s), 0)]);
  const lost = totals.filter(([, time]) => time > 0).sort((a, b) => b[1] - a[1]);
  const worst = lost.slice(0, 3).map(([where, time]) => `${duration(time)} at ${where}`);
  if (lost.length > worst.length) worst.push(`and less at ${figure(lost.length - worst.length)} more`);
  const from = client.since ? ` from ${clock(client.since, scene)}` : "";
  const until = client.until < Infinity ? ` until ${clock(client.until, scene)}` : "";
  const ended = client.ended > scene.end ? "" : ` It ended at ${clock(client.ended, scene)}.`;
  if (!from && !until) return (worst.length ? `It waited ${worst.join("; ")}.` : "It never waited.") + ended;
  const waited = worst.length ? `waited ${worst.join("; ")}` : "did not wait";
  return `This story is cut short: it is known only${from}${until}. In that time it ${waited}.${ended} To keep more of it, name it with --follow.`;
}

const stepsOnPage = 200;

// pageAt returns the page of a client's story that has a time on it.
const pageAt = (client, t) => Math.floor(Math.max(countUpTo(partsOf(client), t, ([s]) => s.from) - 1, 0) / stepsOnPage);

// storyOf tells one page of a client's story. A row's time can be pressed, to go there.
function storyOf(scene, client, page, seek, turn) {
  const parts = partsOf(client);
  const first = Math.min(page, Math.floor(Math.max(parts.length - 1, 0) / stepsOnPage)) * stepsOnPage;
  const rows = parts.slice(first, first + stepsOnPage).map(([step, ...beside]) => {
    const time = make("button", { onclick: () => seek(step.from) }, clock(step.from, scene));
    return make(
      step.kind === WAIT && step.to > step.from ? "li.waited" : "li",
      { step },
      time,
      el("span", sentence(scene, step, beside)),
    );
  });
  const pager = el(
    "p.pager",
    make("button", { disabled: first === 0, onclick: () => turn(page - 1) }, "‹ Earlier"),
    `Steps ${figure(first + 1)} to ${figure(first + rows.length)} of ${figure(parts.length)}`,
    make("button", { disabled: first + rows.length === parts.length, onclick: () => turn(page + 1) }, "Later ›"),
  );
  return { pager: rows.length < parts.length ? pager : null, body: [el("p", summaryOf(scene, client, parts)), el("ol", rows)] };
}

// clientsNamed returns the clients that a text names. If it is no whole name, it must be whole words of one, so that
// "ship 1" does not find "ship 12".
function clientsNamed(clients, text) {
  const wanted = text.trim().toLowerCase();
  const escaped = wanted.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  const words = new RegExp(`(^|[^\\p{L}\\p{N}])${escaped}($|[^\\p{L}\\p{N}])`, "u");
  const rules = [name => name === wanted, name => words.test(name.split("/").at(-1)), name => name.endsWith("/" + wanted)];
  return rules.map(rule => clients.filter(c => rule(c.name.toLowerCase()))).find(found => found.length) || [];
}
