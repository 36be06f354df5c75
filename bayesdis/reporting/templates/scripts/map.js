// Areas shaded by their result. A name is written where it fits, and every area has one for the pointer.
const TALLEST_MAP = 520, NO_RESULT = "#e6e8eb", ARROWS = { 1: "▲", "-1": "▼" };

function mapKey(svg, classes, unit, width, top) {
  let x = 0, y = top + 10;
  classes.labels.forEach((label, i) => {
    const words = i === classes.labels.length - 1 ? `${label} ${unit}` : label, needs = 22 + measure(words, 12);
    if (x && x + needs > width) [x, y] = [0, y + 20];
    add(svg, "rect", { x, y: y - 7, width: 17, height: 14, fill: classes.colours[i], stroke: MUTED, "stroke-width": 0.5 });
    write(svg, x + 22, y, words, { "font-size": 12 });
    x += needs + 14;
  });
  return y + 18;
}

function areaMap(svg, chart, view, width, top) {
  const panel = view.panels[0], part = panel.parts[0], [across, down] = chart.size;
  top = mapKey(svg, view.classes, panel.isWord ? panel.unit : "", width, top);
  const scale = Math.min(width / across, TALLEST_MAP / down), left = (width - scale * across) / 2;
  const rows = new Map(part.x.map((place, i) => [view.categories[place], i]));
  const shapes = add(svg, "g", { transform: `translate(${left} ${top}) scale(${scale})`, stroke: MUTED, "stroke-width": 0.6 / scale, "fill-rule": "evenodd" });
  const names = add(svg, "g", { "text-anchor": "middle", "paint-order": "stroke", stroke: PAPER, "stroke-width": 2.5, "stroke-linejoin": "round", "pointer-events": "none" });
  for (const { name, path, centre, room } of chart.shapes) {
    const i = rows.get(name), fill = view.classes.colours[view.classes.ofArea[i]] ?? NO_RESULT;
    add(add(shapes, "path", { d: path, fill }), "title", {}, `${name}: ${part.text[i] ?? "no result"}`);
    const arrow = ARROWS[part.side_of_average?.[i]] ?? "", labelled = `${name} ${arrow}`.trim();
    const words = [labelled, arrow].find(text => measure(text, 11) < scale * room);
    if (words) write(names, left + scale * centre[0], top + scale * centre[1], words, { "font-size": words === arrow ? 8 : 11 });
  }
  return top + scale * down + 8;
}
