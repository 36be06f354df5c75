// Making SVG: elements, text that fits, and the symbols that tell series apart without colour.
const INK = "#1b2430", MUTED = "#566070", GRID = "#e3e6ea", SHADE = "#f3efe6", PAPER = "#ffffff";
const FONT = '"Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif';
const SIZE = 12.5, LEADING = 16;
const ruler = document.createElement("canvas").getContext("2d");

// A user's words only ever become text nodes, so none is read as markup.
function add(parent, tag, attributes = {}, words = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    node.setAttribute(name, typeof value === "number" ? +value.toFixed(2) : value);
  }
  if (words) node.textContent = words.replace(/[\x00-\x1f\ufffe\uffff]/g, " "); // XML has no control characters.
  parent?.append(node);
  return node;
}

function measure(words, size = SIZE, bold = false) {
  ruler.font = `${bold ? 600 : 400} ${size}px ${FONT}`;
  return ruler.measureText(words).width;
}

// At most `most` lines of this width. What does not fit ends in an ellipsis.
function wrap(words, width, most = 3, size = SIZE, bold = false) {
  const lines = [];
  for (const word of words.split(" ").filter(Boolean)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && (lines.length === most || measure(longer, size, bold) <= width)) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines.map(line => {
    let letters = [...line];
    while (letters.length > 2 && measure(letters.join(""), size, bold) > width + 1) letters = [...letters.slice(0, -2), "…"];
    return letters.join("");
  });
}

// Text whose first line is centred on `y`.
function write(parent, x, y, lines, attributes = {}) {
  const size = attributes["font-size"] ?? SIZE;
  [lines].flat().forEach((line, i) => add(parent, "text", { x, y: y + 0.35 * size + 1.28 * size * i, ...attributes }, line));
}

const segment = (parent, x1, y1, x2, y2, stroke, more = {}) => add(parent, "line", { x1, y1, x2, y2, stroke, ...more });
const trace = points => points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
const sum = values => values.reduce((total, value) => total + value, 0);
const greatest = values => values.reduce((most, value) => Math.max(most, value), -Infinity);
const least = values => values.reduce((fewest, value) => Math.min(fewest, value), Infinity);

const SHAPES = [
  "M-1 0A1 1 0 1 0 1 0A1 1 0 1 0-1 0Z", "M-.9-.9H.9V.9H-.9Z", "M0-1.25L1.15.85H-1.15Z", "M0-1.3L1.1 0L0 1.3L-1.1 0Z",
  "M0 1.25L1.15-.85H-1.15Z", "M-.4-1.2H.4V-.4H1.2V.4H.4V1.2H-.4V.4H-1.2V-.4H-.4Z", "M1.25 0L-.85 1.15V-1.15Z",
  "M-1.25 0L.85 1.15V-1.15Z",
];

// A series' symbol: a shape, or a letter where there are more series than shapes.
function symbol(parent, view, series, x, y, { radius = 3.8, fill = view.colours[series], stroke = "none" } = {}) {
  if (view.series.length <= SHAPES.length) {
    const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(${radius})`;
    return add(parent, "path", { d: SHAPES[series], transform, fill, stroke, "stroke-width": 1.1 / radius });
  }
  const group = add(parent, "g"), colour = view.colours[series];
  add(group, "circle", { cx: x, cy: y, r: 6.5, fill: PAPER, stroke: colour });
  write(group, x, y, series < 26 ? String.fromCharCode(97 + series) : String(series + 1), { "font-size": 9.5, "text-anchor": "middle", fill: INK });
  return group;
}

// The frequentist estimate beside a posterior: an upright stroke, which leaves the series' symbol to be seen.
const twinMark = (parent, x, y) => segment(parent, x, y - 6.5, x, y + 6.5, INK, { "stroke-width": 1.3 });
