// profile draws the JSON of the profile command.
function profile(p) {
  section(
    "What to change",
    `On one thread the run took ${figure(p.one_thread_seconds)} s.`,
    card(
      null,
      p.advice.map(text => el("p", text)),
    ),
  );
  threads(p);

  const kinds = [
    ["objects", "Critical path of the objects"],
    ["groups", "Critical path of the groups"],
    ["lookahead", "Declared lookahead"],
  ];
  section(
    "Speed-up that the model allows",
    "A critical path is a limit for any engine. The last row is what timeLock can expect from the lookahead as it is declared.",
    card(
      null,
      table(
        "l",
        ["Cores", ...p.speedups.map(s => String(s.cores))],
        kinds.map(([field, label]) => [label, ...p.speedups.map(s => s[field].toFixed(1))]),
      ),
    ),
  );

  const most = 25,
    first = list => (list.length >= most ? ` These are the first ${most}.` : "");
  const groups = table(
    "ll",
    ["Group", "", "Work", "Messages"],
    p.groups
      .slice(0, most)
      .map(g => [g.name, bar(g.share / p.groups[0].share), (100 * g.share).toFixed(1) + "%", figure(g.messages)]),
  );
  groups.rows[0].cells[1].style.width = "55%";
  section("Busiest groups", "Each group's share of the time on one thread." + first(p.groups), card(null, groups));

  const ahead = t => (t === "forever" ? t : duration(t));
  if (p.pairs.length) {
    section(
      "Traffic and lookahead",
      "The lookahead seen is the most that this run would have allowed; another may allow less." + first(p.pairs),
      card(
        null,
        table(
          "ll",
          ["From", "To", "Messages", "Calls", "Lookahead seen", "Declared"],
          p.pairs
            .slice(0, most)
            .map(t => [t.from, t.to, figure(t.messages), figure(t.calls), ahead(t.seen_lookahead), ahead(t.declared_lookahead)]),
        ),
      ),
    );
  }
}

// threads draws a strip for each thread, as high as it was busy, in the colour of the group that it ran.
function threads(p) {
  const named = p.groups
    .slice(0, colours.length - 1)
    .map(g => g.name)
    .filter(name => p.threads.some(t => t.groups.includes(name)));
  const colourOf = name => colours[named.indexOf(name)] || "#9fb0c0",
    run = p.result.run;
  const rows = p.threads.map(t => {
    const canvas = Object.assign(el("canvas.strip"), { width: Math.max(t.busy.length, 1), height: 40 }),
      pen = canvas.getContext("2d");
    t.busy.forEach((busy, i) => {
      pen.fillStyle = colourOf(t.groups[i]);
      pen.fillRect(i, 40 * (1 - busy), 1, 40 * busy);
    });
    return [
      `Site ${t.site}, thread ${t.thread}`,
      canvas,
      ((100 * t.busy.reduce((a, b) => a + b, 0)) / (t.busy.length || 1)).toFixed(0) + "%",
    ];
  });
  const strips = table("ll", ["", `Wall time, from 0 to ${figure(run.wall_seconds)} s`, "Busy"], rows);
  strips.rows[0].cells[1].style.width = "78%";
  section(
    "What each thread did",
    `By ${run.mode}, which was ${p.speedup.toFixed(2)} times as fast as one thread. A gap is time spent waiting.`,
    card(null, strips, named.length ? legend([...named, "other groups"], colourOf) : null),
  );
}
