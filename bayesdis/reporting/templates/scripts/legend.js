// The legend: each series, and then each kind of mark.
const SWATCH = 26;

function seriesSwatch(group, chart, view, series, x, y) {
  const filled = ["stack", "bars", "columns"].includes(chart.style), colour = view.colours[series];
  if (filled) add(group, "rect", { x: x + 2, y: y - 7, width: 18, height: 14, fill: colour });
  else if (chart.style === "lines") segment(group, x, y, x + 22, y, colour, { "stroke-width": 2 });
  symbol(group, view, series, x + 11, y, filled ? { fill: PAPER, radius: 3.3 } : {});
}

function markSwatch(group, chart, view, name, x, y) {
  const ink = view.series.length > 1 ? MUTED : view.colours[0], has = key => view.panels.some(panel => panel.parts.some(part => part[key]));
  const line = (stroke, more) => segment(group, x, y, x + 22, y, stroke, more);
  const patch = (fill, opacity) => add(group, "rect", { x, y: y - 6, width: 22, height: 12, fill, "fill-opacity": opacity });
  const dot = (r, fill, stroke) => add(group, "circle", { cx: x + 11, cy: y, r, fill, stroke });
  const leads = name === "mean" || name === "value" || (name === "frequentist" && !has("mean"));
  if (name === "observed") dot(2.8, "none", ink);
  else if (name === "centre") dot(5, MUTED, INK);
  else if (name === "extrapolated") patch("#e9e2d2", 1);
  else if (name.startsWith("inner")) patch(ink, 0.38);
  else if (name === "frontier" || chart.style === "bars" && name === "lower") line(INK, { "stroke-width": 1.5 });
  else if (["slope", "x_reference", "reference"].includes(name)) line(INK, { "stroke-dasharray": "2 3" });
  else if (chart.style === "forest" && !leads) twinMark(group, x + 11, y);
  else if (chart.style === "forest") {
    line(ink, { "stroke-width": has("lower") ? 2 : 0 });
    dot(3.8, ink, "none");
  }
  else if (name === "lower" || name === "upper") patch(ink, 0.17);
  else {
    if (leads && has("lower")) patch(ink, 0.17);
    line(ink, name === "frequentist" && !leads ? { "stroke-width": 1.3, "stroke-dasharray": DASHES } : { "stroke-width": 2 });
  }
}

// Draws it from `top` down, and gives where it ends.
function legend(svg, chart, view, width, top) {
  const named = view.series.length > 1 && chart.style !== "matrix" ? view.series : [];
  const entries = [
    ...named.map((words, series) => [words, (x, y) => seriesSwatch(svg, chart, view, series, x, y)]),
    ...Object.entries(view.key).map(([name, words]) => [words, (x, y) => markSwatch(svg, chart, view, name, x, y)]),
  ];
  let x = 0, y = top + 10;
  for (const [words, swatch] of entries) {
    const lines = wrap(words, width - SWATCH, 1), needs = SWATCH + measure(lines[0] ?? "");
    if (x && x + needs > width) [x, y] = [0, y + 20];
    swatch(x, y);
    write(svg, x + SWATCH, y, lines);
    x += needs + 16;
  }
  return entries.length ? y + 16 : top;
}
