// One view of a chart as an SVG element, which needs nothing from the page and so can be saved as it is.
const LAYOUTS = { forest: sidewaysPanels, bars: sidewaysPanels, matrix: matrixPanels, diagram, map: areaMap };

// A figure that is to travel alone has a `heading` and a `caption` of its own, and a margin.
function figure(chart, view, width, { tallest = 300, heading = "", caption = "" } = {}) {
  const description = [chart.title, ...view.keys].join(", "), margin = heading ? 20 : 0, inner = width - 2 * margin;
  const svg = add(null, "svg", { role: "img", "aria-label": description, "font-family": FONT, "font-size": SIZE, fill: INK });
  const paper = add(svg, "rect", { x: -margin, y: -margin, width, fill: PAPER });
  const [headings, captions] = [wrap(heading, inner, 4, 17, true), wrap(caption, inner, 20)];
  write(svg, 0, 9, headings, { "font-size": 17, "font-weight": 600 });
  write(svg, 0, 22 * headings.length + 9, captions, { fill: MUTED });
  let bottom = heading ? 22 * headings.length + LEADING * captions.length + 8 : 0;
  if (view.series) bottom = legend(svg, chart, view, inner, bottom);
  bottom = (LAYOUTS[chart.style] ?? uprightPanels)(svg, chart, view, inner, bottom, tallest);
  if (chart.footnote) write(svg, inner, (bottom += 12) - 7, chart.footnote, { "text-anchor": "end", fill: MUTED, "font-size": 11 });
  const height = Math.ceil(bottom + 2 * margin);
  paper.setAttribute("height", height);
  for (const [name, value] of Object.entries({ width, height, viewBox: `${-margin} ${-margin} ${width} ${height}` })) svg.setAttribute(name, value);
  return svg;
}
