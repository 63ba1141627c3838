// A diagram's boxes are this large, before any zoom.
const box = { width: 196, height: 72 };

// layOut gives each node of a diagram its place, from left to right as clients flow. It returns the
// edges that are worth drawing, and a node for the arrivals of each kind. For a kind that only takes from one box, that
// node is a sink, which comes after the box. A narrow diagram is for a phone.
function layOut(scene, narrow) {
  const sources = new Map(),
    merged = new Map();
  for (const [from, to, count, kind, leadsBack] of scene.links) {
    if (Math.min(from, to) < 0 && !sources.has(kind)) {
      const isAlone = scene.links.filter(link => link[3] === kind).length === 1;
      sources.set(kind, { name: scene.kinds[kind].name, kind, isSource: true, isSink: to < 0, isAlone });
    }
    const key = [from, to].map(i => (i < 0 ? -1 - kind : i)).join();
    const nodeOf = i => (i < 0 ? sources.get(kind) : scene.nodes[i]);
    if (!merged.has(key)) merged.set(key, { from: nodeOf(from), to: nodeOf(to), kind, leadsBack, count: 0 });
    merged.get(key).count += count;
  }
  // Of many edges, each node keeps its heaviest way in and out.
  const all = [...merged.values()].sort((a, b) => b.count - a.count),
    left = new Set(),
    entered = new Set();
  const edges = all.filter(
    ({ from, to }) =>
      all.length <= 30 || (from !== to && (left.size < left.add(from).size) | (entered.size < entered.add(to).size)),
  );
  const nodes = [...sources.values(), ...scene.nodes],
    out = groupBy(edges, e => e.from);

  // A search along the heaviest edges first gives an order in which few lead backwards.
  const order = [],
    seen = new Set();
  const search = node => {
    if (seen.has(node)) return;
    seen.add(node);
    for (const e of out.get(node) || []) if (!e.leadsBack) search(e.to);
    order.unshift(node);
  };
  nodes.forEach(search);
  const rank = new Map(order.map((node, i) => [node, i])),
    depth = new Map(nodes.map(node => [node, node.isSource || !sources.size ? 0 : 1]));
  for (const node of order) {
    for (const { to, leadsBack } of out.get(node) || [])
      if (!leadsBack && rank.get(to) > rank.get(node)) depth.set(to, Math.max(depth.get(to), depth.get(node) + 1));
  }
  for (const source of sources.values())
    if (!source.isSink) depth.set(source, Math.min(...(out.get(source) || []).map(e => depth.get(e.to) - 1), nodes.length));
  const columns = [...groupBy(nodes, node => depth.get(node))].sort((a, b) => a[0] - b[0]).map(([, column]) => column);

  // Boxes stand in the cells of a grid, so that the ways between its rows and columns are free.
  const dense = nodes.length > 30 || narrow,
    pitch = dense ? [box.width + 26, box.height + 34] : [box.width + 64, box.height + 56];
  const put = (node, column, row) => Object.assign(node, { column, row, x: column * pitch[0], y: row * pitch[1], pitch });
  if (dense || columns.some(column => column.length > 6)) {
    // So many fit only as rows that are read like lines of text.
    const across = Math.max(narrow ? 2 : 4, Math.round(Math.sqrt(nodes.length * (narrow ? 0.35 : 0.9))));
    columns.flat().forEach((node, i) => put(node, i % across, Math.floor(i / across)));
    return { edges, sources };
  }
  // A long flow goes on in a band below. The first column of each band is left to the sources.
  const isInlet = node => node.isSource && !node.isSink;
  const stages = columns.map(column => column.filter(node => !isInlet(node))).filter(column => column.length);
  const across = Math.ceil(stages.length / Math.ceil(stages.length / 5));
  const into = groupBy(edges, e => e.to);
  const taken = new Set();
  let top = 0;
  let bottom = -1;
  const putBelow = (node, column, row) => {
    while (taken.has(`${column} ${row}`)) row++;
    taken.add(`${column} ${row}`);
    put(node, column, row);
    bottom = Math.max(bottom, row);
  };
  stages.forEach((stage, i) => {
    if (i % across === 0) top = bottom + 1;
    // Each goes beside the one that feeds it most, as far as there is room.
    const wish = node => (into.get(node) || []).find(e => depth.get(e.from) < depth.get(node) && e.from.row >= top)?.from.row;
    stage.sort((a, b) => (wish(a) ?? nodes.length) - (wish(b) ?? nodes.length));
    for (const node of stage) putBelow(node, 1 + (i % across), wish(node) ?? top);
    for (const { from, to } of stage.flatMap(node => into.get(node) || [])) {
      if (isInlet(from) && from.row == null) putBelow(from, to.column - 1, to.row);
    }
  });
  for (const source of sources.values()) if (source.row == null) putBelow(source, 0, 0);
  return { edges, sources };
}

// wayBetween is a line of points from one box to another, which goes round all others. Each kind has its own lane.
function wayBetween(a, b, kind) {
  const from = [a.x + box.width / 2, a.y],
    to = [b.x - box.width / 2, b.y],
    between = (p, q, u) => [0, 1].map(i => p[i] + (q[i] - p[i]) * u);
  const [wide, high] = [a.pitch[0] - box.width, a.pitch[1] - box.height],
    lane = [0.5, 0.35, 0.65][kind % 3];
  const over = b.y + (a.row > b.row ? 1 : -1) * (box.height / 2 + high * lane),
    [out, back] = [from[0] + wide * lane * 0.8, to[0] - wide * lane * 0.8];
  const corners =
    b.column === a.column + 1
      ? [from, [from[0] + wide * lane, a.y], [from[0] + wide * lane, b.y], to]
      : [from, [out, a.y], [out, over], [back, over], [back, b.y], to];
  const round = (corner, i) => {
    const [p, q] = [corners[i - 1], corners[i + 1]].map(
      end => end && between(corner, end, Math.min(0.5, 16 / Math.hypot(end[0] - corner[0], end[1] - corner[1]))),
    );
    return p && q ? [0, 0.25, 0.5, 0.75, 1].map(u => between(between(p, corner, u), between(corner, q, u), u)) : [corner];
  };
  return corners.flatMap(round);
}

// along is the point at a share of a way's length.
function along(way, u) {
  const lengths = way.slice(1).map((p, i) => Math.hypot(p[0] - way[i][0], p[1] - way[i][1]));
  let left = u * lengths.reduce((a, b) => a + b),
    i = 0;
  for (; i < lengths.length - 1 && left >= lengths[i]; i++) left -= lengths[i];
  return [0, 1].map(axis => way[i][axis] + ((way[i + 1][axis] - way[i][axis]) * left) / (lengths[i] || 1));
}
