// States and the moves between them. Living states stand in a row, and absorbing ones below.
const MOST_LABELS = 14, HIGHEST_ARC = 70;

// Where a line from a box's middle towards a point leaves the box.
function edge(box, [x, y]) {
  const [dx, dy] = [x - box.x, y - box.y];
  const reach = Math.min((box.width / 2 + 3) / Math.abs(dx), (box.height / 2 + 3) / Math.abs(dy));
  return [box.x + reach * dx, box.y + reach * dy];
}

function diagram(svg, chart, { arrows }, width, top) {
  const living = [...new Set(arrows.map(([from]) => from))];
  const absorbing = [...new Set(arrows.map(([, to]) => to))].filter(state => !living.includes(state));
  const skips = arrows.map(([from, to]) => (living.includes(to) ? Math.abs(living.indexOf(from) - living.indexOf(to)) : 0));
  const apart = Math.min(280, width / Math.max(living.length, absorbing.length)), size = apart > 110 ? 14 : 11;
  const level = top + (greatest(skips) > 1 ? HIGHEST_ARC + 25 : 45), boxes = new Map();
  for (const [states, y, fill, stroke] of [[living, level, "#e8f1f8", "#0072b2"], [absorbing, level + 150, "#f0f1f3", MUTED]]) {
    states.forEach((state, i) => {
      const lines = wrap(state, 0.68 * apart, 3, size), x = width / 2 + apart * (i - (states.length - 1) / 2);
      const box = { x, y, width: size + greatest([...lines, "mm"].map(line => measure(line, size))), height: size * (1.28 * lines.length + 1.2) };
      add(svg, "rect", { x: x - box.width / 2, y: y - box.height / 2, width: box.width, height: box.height, rx: 7, fill, stroke });
      write(svg, x, y - 0.64 * size * (lines.length - 1), lines, { "text-anchor": "middle", "font-size": size });
      boxes.set(state, box);
    });
  }
  const labels = add(null, "g", { "text-anchor": "middle", "paint-order": "stroke", stroke: PAPER, "stroke-width": 5 });
  arrows.forEach(([from, to, name], i) => {
    const [a, b, skip] = [boxes.get(from), boxes.get(to), skips[i]];
    const forwards = b.x > a.x, twoWay = arrows.some(([source, target]) => source === to && target === from);
    const rise = skip > 1 ? HIGHEST_ARC * (0.4 + (0.6 * (skip - 0.5 * forwards * twoWay)) / greatest(skips)) : twoWay * (forwards ? 16 : -16);
    const control = [(a.x + b.x) / 2, (a.y + b.y) / 2 - 2 * rise], [start, end] = [edge(a, control), edge(b, control)];
    const angle = (Math.atan2(end[1] - control[1], end[0] - control[0]) * 180) / Math.PI;
    add(add(svg, "path", { d: `M${start}Q${control} ${end}`, fill: "none", stroke: MUTED, "stroke-width": 1.2 }), "title", {}, name);
    add(svg, "path", { d: "M1 0L-8 4V-4Z", fill: MUTED, transform: `translate(${end}) rotate(${angle})` });
    // A name is left off where it would cover its neighbours; the tables give it.
    if (arrows.length > MOST_LABELS || measure(name, 11.5) > apart * (skip ? skip - 0.4 : 0.5)) return;
    const along = skip || absorbing.length < 2 ? 0.5 : 0.2 + (0.5 * absorbing.indexOf(to)) / absorbing.length;
    const [x, y] = [0, 1].map(n => (1 - along) ** 2 * start[n] + 2 * along * (1 - along) * control[n] + along ** 2 * end[n]);
    write(labels, x, y + (skip ? (twoWay && forwards === skip > 1 ? 10 : -10) : 0), name, { "font-size": 11.5 });
  });
  svg.append(labels);
  return level + (absorbing.length ? 185 : 45);
}
