// A diagram's boxes are this large, before any zoom.
const box = { width: 196, height: 72 };

// layOut gives each node of a diagram its place, from left to right as clients flow. It returns the
// edges that are worth drawing, and a node for the arrivals of each kind.
function layOut(scene) {
  const sources = new Map(), merged = new Map();
  for (const [from, to, count, kind] of scene.links) {
    if (from < 0 && !sources.has(kind)) sources.set(kind, { name: scene.kinds[kind].name, kind, isSource: true });
    const key = `${from < 0 ? -1 - kind : from} ${to}`;
    if (!merged.has(key)) merged.set(key, { from: from < 0 ? sources.get(kind) : scene.nodes[from], to: scene.nodes[to], kind, count: 0 });
    merged.get(key).count += count;
  }
  // Of many edges, each node keeps its heaviest way in and out.
  const all = [...merged.values()].sort((a, b) => b.count - a.count), left = new Set(), entered = new Set();
  const edges = all.filter(({ from, to }) => all.length <= 30 || from !== to && (left.size < left.add(from).size | entered.size < entered.add(to).size));
  const nodes = [...sources.values(), ...scene.nodes], out = Map.groupBy(edges, e => e.from);

  // A search along the heaviest edges first gives an order in which few lead backwards.
  const order = [], seen = new Set();
  const search = node => {
    if (seen.has(node)) return;
    seen.add(node);
    for (const e of out.get(node) || []) search(e.to);
    order.unshift(node);
  };
  nodes.forEach(search);
  const rank = new Map(order.map((node, i) => [node, i])), depth = new Map(nodes.map(node => [node, node.isSource || !sources.size ? 0 : 1]));
  for (const node of order) {
    for (const { to } of out.get(node) || []) if (rank.get(to) > rank.get(node)) depth.set(to, Math.max(depth.get(to), depth.get(node) + 1));
  }
  const columns = [...Map.groupBy(nodes, node => depth.get(node))].sort((a, b) => a[0] - b[0]).map(([, column]) => column);

  if (columns.length > 6 || columns.some(column => column.length > 6)) {
    // So many fit only as rows of a grid, which are read like lines of text.
    const across = Math.max(4, Math.ceil(Math.sqrt(nodes.length * 0.8))), gap = nodes.length > 30 ? 22 : 56;
    columns.flat().forEach((node, i) => Object.assign(node, { x: i % across * (box.width + gap), y: Math.floor(i / across) * (box.height + gap) }));
    return { edges, sources };
  }
  const pitch = box.height + (edges.some(e => rank.get(e.to) <= rank.get(e.from)) ? 84 : 36), into = Map.groupBy(edges, e => e.to);
  columns.forEach((column, i) => {
    // Each goes beside those that feed it, as far as there is room.
    const wish = (node, k) => {
      const feeding = (into.get(node) || []).filter(e => depth.get(e.from) < depth.get(node));
      return feeding.length ? feeding.reduce((y, e) => y + e.from.y * e.count, 0) / feeding.reduce((n, e) => n + e.count, 0) : k * pitch;
    };
    const wishes = column.map((node, k) => [node, wish(node, k)]).sort((a, b) => a[1] - b[1]);
    let y = -Infinity, shift = 0;
    for (const [node, wanted] of wishes) {
      Object.assign(node, { x: i * (box.width + 64), y: y = Math.max(y + pitch, wanted) });
      shift += (y - wanted) / wishes.length;
    }
    for (const node of column) node.y -= shift;
  });
  return { edges, sources };
}

// wayBetween is the four points of a curve from one box to another. One that leads back goes round.
function wayBetween(a, b) {
  const from = [a.x + box.width / 2, a.y], to = [b.x - box.width / 2, b.y], back = to[0] < from[0];
  const reach = back ? 70 : (to[0] - from[0]) / 2, lift = back && Math.abs(a.y - b.y) < box.height ? -1.35 * box.height : 0;
  return [from, [from[0] + reach, from[1] + lift], [to[0] - reach, to[1] + lift], to];
}

const along = (way, u) => [0, 1].map(i => (1 - u) ** 3 * way[0][i] + 3 * (1 - u) ** 2 * u * way[1][i] + 3 * (1 - u) * u * u * way[2][i] + u ** 3 * way[3][i]);
