// Laying panels out to a width, with their axes. Each layout draws from `top` down, and gives where it ends.
const GAP = 22;

function valueAxes(chart, view, options) {
  const every = view.panels.flatMap(panel => extent(chart, panel));
  return view.panels.map(panel => axis(chart.sameScale ? every : extent(chart, panel), { kind: chart.scale, unit: panel.unit, ...options }));
}

// The words on the axis of values, which say so if it is uneven.
function valueLabel(chart, panel) {
  const words = measureLabel(chart, panel), note = chart.scaleNote;
  if (!note) return words;
  return words ? `${words}, ${note}` : note[0].toUpperCase() + note.slice(1);
}

function measureLabel(chart, panel) {
  const unit = panel.unit === "points" ? "percentage points" : panel.isWord ? panel.unit : "";
  if (!chart.yLabel && panel.title.toLowerCase().startsWith(unit)) return "";
  if (!chart.yLabel) return unit && unit[0].toUpperCase() + unit.slice(1);
  return unit && !chart.yLabel.toLowerCase().includes(unit.toLowerCase()) ? `${chart.yLabel} (${unit})` : chart.yLabel;
}

function inRows(panels, fit) {
  const most = Math.max(1, Math.min(3, fit, panels.length)), across = panels.length === 4 ? Math.min(most, 2) : most;
  const places = [...panels.keys()];
  return [across, places.filter(i => i % across === 0).map(i => places.slice(i, i + across))];
}

// Gives the height of a row's titles, and writes them.
function titles(svg, panels, lefts, top, width) {
  const lines = panels.map(panel => wrap(panel.title, width, 3, 13, true));
  lines.forEach((title, i) => write(svg, lefts[i], top + 9, title, { "font-size": 13, "font-weight": 600 }));
  return 17 * greatest(lines.map(title => title.length));
}

function ticksBelow(svg, ticks, x, box, right) {
  let free = -Infinity;
  for (const { value, words } of ticks) {
    const half = measure(words, 12) / 2, at = Math.max(half, Math.min(x(value), right - half));
    if (at - half < free) continue;
    write(svg, at, box.bottom + 12, words, { "text-anchor": "middle", fill: MUTED, "font-size": 12 });
    free = at + half + 6;
  }
}

function uprightPanels(svg, chart, view, width, top, tallest) {
  const [across, rows] = inRows(view.panels, Math.floor(width / 260)), cell = (width + GAP) / across - GAP;
  const height = Math.min(tallest, Math.max(150, cell * (across === 1 ? 0.55 : 0.52)));
  const ups = valueAxes(chart, view, { count: height > 200 ? 5 : 4, zero: !view.panels[0].parts[0].inner_lower, margin: chart.style === "stack" ? 0.001 : 0.05 });
  const indent = 8 + greatest(ups.flatMap(up => up.ticks.map(tick => measure(tick.words, 12))));
  const cloud = chart.style === "cloud", options = { plain: !cloud, count: Math.max(3, Math.min(8, cell / 62)), margin: cloud ? 0.05 : 0 };
  for (const row of rows) {
    const panels = row.map(i => view.panels[i]), lefts = row.map((_, n) => n * (cell + GAP));
    const labels = panels.map((panel, n) => wrap(n && chart.sameScale ? "" : valueLabel(chart, panel), cell, 1, 12));
    top += titles(svg, panels, lefts, top, cell) + (labels.some(label => label.length) ? 28 : 10);
    row.forEach((i, n) => {
      const box = { left: lefts[n] + indent, right: lefts[n] + cell - 8, top, bottom: top + height }, group = add(svg, "g");
      const along = axis(extentAcross(chart, chart.sameScale ? view.panels : [panels[n]]), options);
      const x = along.onto(box.left, box.right), y = ups[i].onto(box.bottom, box.top);
      write(svg, lefts[n], top - 17, labels[n], { fill: MUTED, "font-size": 12 });
      for (const { value, words } of ups[i].ticks) {
        segment(group, box.left, y(value), box.right, y(value), GRID);
        write(svg, box.left - 6, y(value), words, { "text-anchor": "end", fill: MUTED, "font-size": 12 });
      }
      segment(group, box.left, box.bottom, box.right, box.bottom, MUTED);
      for (const { value } of along.ticks) segment(group, x(value), box.bottom, x(value), box.bottom + 4, MUTED);
      ticksBelow(svg, along.ticks, x, box, lefts[n] + cell);
      MARKS[chart.style](group, chart, view, panels[n].parts, { x, y, box, across: along, up: ups[i] });
      const dotted = { "stroke-dasharray": "2 3" };
      if (Number.isFinite(y(chart.reference))) segment(group, box.left, y(chart.reference), box.right, y(chart.reference), INK, dotted);
      if (chart.xReference != null) segment(group, x(chart.xReference), box.top, x(chart.xReference), box.bottom, INK, dotted);
      const words = i + across >= view.panels.length ? wrap(chart.xLabel, cell - indent, 1, 12) : [];
      write(svg, (box.left + box.right) / 2, box.bottom + 29, words, { "text-anchor": "middle", fill: MUTED, "font-size": 12 });
    });
    top += height + 38;
  }
  return top;
}

// Panels with a row for each category. A forest of one panel has its figures written beside it, if there is room.
function sidewaysPanels(svg, chart, view, width, top, tallest) {
  const forest = chart.style === "forest", count = view.categories.length;
  const names = view.categories.map(name => wrap(name, Math.min(230, 0.36 * width), 3));
  const indent = 10 + Math.max(0, greatest(names.flat().map(line => measure(line))));
  const [across, rows] = inRows(view.panels, Math.floor((width - indent) / 200)), cell = (width - indent + GAP) / across - GAP;
  const texts = forest && view.panels.length === 1 ? view.panels[0].parts.flatMap(part => part.text) : [];
  const needed = 18 + greatest(texts.map(words => measure(words, 12))), beside = texts.length && cell - needed > 130 ? needed : 0;
  const thinnest = Math.max(LEADING * greatest(names.map(lines => lines.length)) + 5, forest ? 7 + 13 * view.series.length : 26, 22);
  const row = view.panels.length === 1 ? Math.max(thinnest, Math.min(forest ? 44 : 72, (0.8 * tallest) / count)) : thinnest;
  const margin = forest ? 0.07 : view.series.length > 1 ? 0.001 : 0.12;
  const axes = valueAxes(chart, view, { count: Math.max(2, Math.min(6, (cell - beside) / 75)), margin, zero: !forest });
  for (const places of rows) {
    const panels = places.map(i => view.panels[i]), lefts = places.map((_, n) => indent + n * (cell + GAP));
    top += 4 + (across === 1 ? titles(svg, panels, [0], top, width) : titles(svg, panels, lefts, top, cell));
    // A category that none of these panels has gets no row.
    const present = [...names.keys()].filter(place => panels.some(panel => panel.parts.some(part => part.x.includes(place))));
    const first = top, y = place => first + row * (present.indexOf(place) + 0.5);
    for (const place of present) {
      write(svg, indent - 9, y(place) - (LEADING * (names[place].length - 1)) / 2, names[place], { "text-anchor": "end" });
    }
    places.forEach((i, n) => {
      const box = { left: lefts[n], right: lefts[n] + cell - beside - 4, top, bottom: top + row * present.length }, group = add(svg, "g");
      const x = axes[i].onto(box.left, box.right), right = lefts[n] + cell;
      for (const place of present.filter((_, n) => forest && n % 2 === 0)) {
        add(group, "rect", { x: box.left, y: y(place) - row / 2, width: cell, height: row, fill: "#f5f7f9" });
      }
      for (const { value } of axes[i].ticks) segment(group, x(value), box.top, x(value), box.bottom, GRID);
      ticksBelow(svg, axes[i].ticks, x, box, right);
      if (Number.isFinite(x(chart.reference))) segment(group, x(chart.reference), box.top, x(chart.reference), box.bottom, INK, { "stroke-dasharray": "2 3" });
      MARKS[chart.style](group, chart, view, panels[n].parts, { x, y, box, row, textAt: beside && right - 3 });
      const words = wrap(valueLabel(chart, panels[n]), cell, 1, 12);
      write(svg, (box.left + box.right) / 2, box.bottom + 29, words, { "text-anchor": "middle", fill: MUTED, "font-size": 12 });
    });
    top += row * present.length + (panels.some(panel => valueLabel(chart, panel)) ? 44 : 28);
  }
  return top;
}

// A grid of shaded cells, each with its figure. An interval goes on a second line.
function matrixPanels(svg, chart, view, width, top) {
  const names = view.series.map(name => wrap(name, 0.25 * width, 2)), row = 44;
  const indent = 12 + greatest([...names.flat(), ""].map(line => measure(line)));
  const cell = Math.min(150, (width - indent) / view.categories.length), heads = view.categories.map(name => wrap(name, cell - 4, 2));
  const largest = greatest(view.panels.flatMap(panel => panel.parts.flatMap(part => part.value.map(Math.abs)))) || 1;
  for (const panel of view.panels) {
    top += titles(svg, [panel], [0], top, width);
    write(svg, indent + (cell * heads.length) / 2, top + 9, chart.xLabel, { "text-anchor": "middle", fill: MUTED });
    write(svg, 0, top + 9, wrap(chart.yLabel, indent + cell / 2, 2), { fill: MUTED });
    heads.forEach((lines, place) => write(svg, indent + cell * (place + 0.5), top + 30, lines, { "text-anchor": "middle" }));
    top += 26 + LEADING * greatest(heads.map(lines => lines.length));
    names.forEach((lines, i) => write(svg, indent - 9, top + row * (i + 0.5) - 8 * (lines.length - 1), lines, { "text-anchor": "end" }));
    for (const part of panel.parts) {
      part.x.forEach((place, i) => {
        const [x, y, depth] = [indent + cell * place, top + row * part.series, Math.abs(part.value[i]) / largest];
        const [point, ...rest] = part.text[i].split(" ("), fill = depth > 0.7 ? PAPER : INK;
        const interval = rest.map(words => `(${words}`).filter(words => measure(words, 10.5) < cell - 4);
        const shade = { fill: part.value[i] < 0 ? "#a84300" : "#005a8f", "fill-opacity": depth > 0.7 ? 0.3 + 0.7 * depth : 0.05 + 0.55 * depth };
        add(add(svg, "rect", { x, y, width: cell - 2, height: row - 2, ...shade }), "title", {}, part.text[i]);
        write(svg, x + cell / 2, y + row / 2 - 8 * interval.length, point, { "text-anchor": "middle", "font-weight": 600, fill });
        write(svg, x + cell / 2, y + row / 2 + 8, interval, { "text-anchor": "middle", "font-size": 10.5, fill });
      });
    }
    top += row * names.length + 12;
  }
  return top;
}
