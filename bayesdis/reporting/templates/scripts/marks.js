// What each style of chart draws in one panel. `x` and `y` turn values to pixels, inside `box`.
const DASHES = "5 4";

function points(part, name, x, y) {
  return (part[name] ?? []).map((value, i) => [x(part.x[i]), y(value), i]).filter(([a, b]) => Number.isFinite(a + b));
}

function band(group, part, lower, upper, { x, y, box }, fill, opacity) {
  if (!part[lower] || !part[upper]) return;
  const top = points(part, upper, x, y).filter(([, , i]) => part[lower][i] != null);
  const bottom = top.map(([a, , i]) => [a, Number.isFinite(y(part[lower][i])) ? y(part[lower][i]) : box.bottom]);
  if (top.length === 1) segment(group, ...top[0].slice(0, 2), ...bottom[0], fill, { "stroke-width": 6, opacity });
  else if (top.length) add(group, "path", { d: `${trace([...top, ...bottom.reverse()])}Z`, fill, "fill-opacity": opacity });
}

function shading(group, parts, { x, box }) {
  for (const part of parts.filter(part => part.extrapolated)) {
    const curve = part.mean ?? part.frequentist ?? part.value ?? part.x;
    const rows = part.x.map((at, i) => [x(at), part.extrapolated[i]]).filter((_, i) => curve[i] != null);
    rows.forEach(([at, beyond], i) => {
      if (!beyond || rows[i - 1]?.[1]) return;
      const after = rows.findIndex((row, j) => j > i && !row[1]);
      const from = i ? (at + rows[i - 1][0]) / 2 : box.left;
      const to = after < 0 ? box.right : (rows[after - 1][0] + rows[after][0]) / 2;
      group.prepend(add(null, "rect", { x: from, y: box.top, width: to - from, height: box.bottom - box.top, fill: SHADE }));
    });
  }
}

function evidence(group, view, part, { x, y }) {
  const colour = view.colours[part.series], faint = { "stroke-opacity": 0.55 };
  for (const [a, b, i] of points(part, "observed", x, y)) {
    const [low, high] = [y(part.observed_lower?.[i]), y(part.observed_upper?.[i])];
    const [from, to] = [x(part.observed_from?.[i]), x(part.observed_to?.[i])];
    if (Number.isFinite(high)) segment(group, a, Number.isFinite(low) ? low : b, a, high, colour, faint);
    if (Number.isFinite(from + to)) segment(group, from, b, to, b, colour, faint);
    const point = symbol(group, view, part.series, a, b, { radius: 2.6, fill: "none", stroke: colour });
    if (!part.names) continue;
    point.setAttribute("pointer-events", "all");
    add(point, "title", {}, part.names[i]);
  }
}

const MARKS = {
  lines(group, chart, view, parts, plot) {
    shading(group, parts, plot);
    for (const part of parts) {
      band(group, part, "lower", "upper", plot, view.colours[part.series], 0.17);
      band(group, part, "inner_lower", "inner_upper", plot, view.colours[part.series], 0.22);
    }
    for (const part of [...parts].reverse()) { // Where series coincide, the first is the one seen.
      const stroke = view.colours[part.series], names = ["mean", "value", "frequentist"].filter(name => part[name]);
      for (const name of names) {
        const line = points(part, name, plot.x, plot.y);
        const style = name === "frequentist" && name !== names[0] ? { "stroke-width": 1.3, "stroke-dasharray": DASHES } : { "stroke-width": 2 };
        if (line.length) add(group, "path", { d: trace(line), fill: "none", stroke, "stroke-linejoin": "round", ...style });
        if (name !== names[0] || !line.length || (view.series.length === 1 && line.length > 1)) continue;
        const count = view.series.length > SHAPES.length ? 1 : 3;
        const offset = line.length < view.series.length ? 1 : (part.series + 1) / view.series.length;
        for (let i = 0; i < count; i++) {
          symbol(group, view, part.series, ...line[Math.round(((i + offset) / count) * (line.length - 1))].slice(0, 2));
        }
      }
      evidence(group, view, part, plot);
    }
  },

  stack(group, chart, view, parts, { x, y, box }) {
    const reached = new Map();
    for (const part of parts) {
      const below = part.x.map(at => [x(at), y(reached.get(at) ?? 0)]);
      part.x.forEach((at, i) => reached.set(at, (reached.get(at) ?? 0) + part.value[i]));
      const above = part.x.map(at => [x(at), y(reached.get(at))]);
      const d = `${trace([...above, ...[...below].reverse()])}Z`;
      add(group, "path", { d, fill: view.colours[part.series], stroke: PAPER, "stroke-width": 0.8 });
      const depths = above.map(([at, top], i) => (at > box.left + 12 && at < box.right - 12 ? below[i][1] - top : 0));
      const deep = [...depths.keys()].filter(i => depths[i] >= 0.7 * greatest(depths)), at = deep[deep.length >> 1];
      if (depths[at] > 8) symbol(group, view, part.series, above[at][0], above[at][1] + depths[at] / 2, { fill: PAPER, radius: 3.3 });
    }
  },

  columns(group, chart, view, parts, { x, y }) {
    for (const part of parts) {
      const width = (0.9 * (x(spacing(part)) - x(0))) / parts.length, shift = parts.indexOf(part) - parts.length / 2;
      for (const [a, b] of points(part, "value", x, y)) {
        const place = { x: a + shift * width, y: Math.min(b, y(0)), width, height: Math.abs(y(0) - b) };
        add(group, "rect", { ...place, fill: view.colours[part.series], "fill-opacity": 0.85 });
        if (parts.length > 1) symbol(group, view, part.series, place.x + width / 2, place.y - 6, { radius: 3 });
      }
    }
  },

  cloud(group, chart, view, parts, { x, y, box, across, up }) {
    segment(group, x(0), box.top, x(0), box.bottom, MUTED);
    segment(group, box.left, y(0), box.right, y(0), MUTED);
    if (chart.slope != null) {
      const [a, b] = chart.slope ? [up.start / chart.slope, up.end / chart.slope] : [-Infinity, Infinity];
      const [from, to] = [Math.max(across.start, Math.min(a, b)), Math.min(across.end, Math.max(a, b))];
      segment(group, x(from), y(from * chart.slope), x(to), y(to * chart.slope), INK, { "stroke-dasharray": "2 3" });
    }
    const centres = [];
    for (const part of parts) {
      const dots = add(group, "g", { opacity: 0.35 });
      for (const [a, b, i] of points(part, "value", x, y)) {
        if (part.centre?.[i]) centres.push({ a, b, part, onFrontier: part.frontier?.[i] });
        else if (view.series.length <= SHAPES.length) symbol(dots, view, part.series, a, b, { radius: 1.8 });
        else add(dots, "circle", { cx: a, cy: b, r: 1.8, fill: view.colours[part.series] });
      }
    }
    const frontier = centres.filter(centre => centre.onFrontier).map(({ a, b }) => [a, b]).sort(([a], [b]) => a - b);
    if (frontier.length > 1) add(group, "path", { d: trace(frontier), fill: "none", stroke: INK, "stroke-width": 1.5 });
    for (const { a, b, part } of centres) symbol(group, view, part.series, a, b, { radius: 6, stroke: INK });
  },

  // In the last two, `y` gives the middle of a category's row, which is `row` high.
  forest(group, chart, view, parts, { x, y, box, row, textAt }) {
    for (const part of parts) {
      const colour = view.colours[part.series], count = view.series.length;
      part.x.forEach((place, i) => {
        const level = y(place) + ((row - 8) * (part.series - (count - 1) / 2)) / count, mark = add(group, "g");
        const at = name => x(part[name]?.[i]), has = name => Number.isFinite(at(name));
        add(mark, "title", {}, `${[view.categories[place], view.series[part.series]].filter(Boolean).join(", ")}: ${part.text[i]}`);
        if (has("upper")) segment(mark, has("lower") ? at("lower") : box.left, level, at("upper"), level, colour, { "stroke-width": 2 });
        const main = ["mean", "value", "frequentist"].find(has);
        if (has("frequentist") && main !== "frequentist") twinMark(mark, at("frequentist"), level);
        if (main) symbol(mark, view, part.series, at(main), level);
        if (has("observed")) symbol(mark, view, part.series, at("observed"), level, { fill: "none", stroke: colour });
        if (textAt) write(group, textAt, level, part.text[i], { "text-anchor": "end", "font-size": 12 });
      });
    }
  },

  bars(group, chart, view, parts, { x, y, row }) {
    const reached = new Map(), height = Math.min(row - 7, 46), many = view.series.length > 1, above = add(null, "g");
    for (const part of parts) {
      part.x.forEach((place, i) => {
        const value = part.value[i], key = `${place} ${value < 0}`, from = reached.get(key) ?? 0, level = y(place);
        if (value == null) return;
        reached.set(key, from + value);
        const left = Math.min(x(from), x(from + value)), width = Math.abs(x(from + value) - x(from));
        const bar = add(group, "rect", { x: left, y: level - height / 2, width, height, fill: view.colours[part.series], stroke: PAPER });
        add(bar, "title", {}, `${view.series[part.series] || view.categories[place]}: ${part.text[i]}`);
        if (many && width > 13) symbol(above, view, part.series, left + Math.min(11, width / 2), level, { fill: PAPER, radius: 3.3 });
        const start = left + (many ? 21 : 6), fits = start + measure(part.text[i], SIZE, true) + 4 < left + width;
        if (fits) write(above, start, level, part.text[i], { fill: PAPER, "font-weight": 600 });
        else if (!many) write(above, Math.max(left + width, x(part.upper?.[i]) || 0) + 5, level, part.text[i]);
        if (part === parts[0] && part.upper?.[i] != null) {
          const [low, high] = [x(part.lower[i]), x(part.upper[i])], at = level + (many ? height / 2 - 3 : 0);
          add(above, "path", { d: `M${low} ${at - 4}v8m0-4H${high}m0-4v8`, stroke: INK, "stroke-width": 1.5, fill: "none" });
        }
      });
    }
    group.append(above);
  },
};
