// Axes: their range, their ticks, and the words on those.
const TRANSFORMS = {
  log: value => (value > 0 ? Math.log(value) : NaN),
  logit: value => (value > 0 && value < 1 ? Math.log(value / (1 - value)) : NaN),
};

function evenTicks(low, high, count, whole = false) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(+whole, power * [1, 2, 5, 10].find(size => size * power >= 0.8 * rough));
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  if (last <= first && count < 12) return evenTicks(low, high, 1.5 * count, whole); // One tick gives no scale.
  return Array.from({ length: last - first + 1 }, (_, i) => +((first + i) * step).toPrecision(12));
}

// Ticks at 1, 2 and 5 on a short logarithmic axis, and at powers of ten on a long one.
function unevenTicks(low, high, count, kind) {
  const span = TRANSFORMS[kind](high) - TRANSFORMS[kind](low), ticks = [];
  if (span < 1.4) return evenTicks(low, high, count);
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    ticks.push(...(span < Math.max(4.2, 1.1 * count) ? [1, 2, 5] : [1]).map(size => +`${size}e${power}`));
  }
  if (kind === "logit") ticks.push(...[0.5, 0.9, 0.99].filter(tick => !ticks.includes(tick)));
  const inside = ticks.filter(tick => tick >= low && tick <= high), every = Math.ceil(inside.length / (count + 3));
  return inside.length < 2 ? evenTicks(low, high, count) : inside.filter((_, i) => i % every === 0);
}

function tickWords(value, unit, largest) {
  const percent = unit === "share" || unit === "points", size = Math.abs(percent ? 100 * value : value);
  const [scale, suffix] = [[1e9, "bn"], [1e6, "m"]].find(([least]) => size && largest >= least) ?? [1, ""];
  const digits = size && size < 1e-6 ? size.toExponential(0) : (size / scale).toLocaleString("en", { maximumSignificantDigits: 6 });
  return (value < 0 ? "−" : "") + (/^[£$€¥]$/.test(unit) ? unit : "") + digits + suffix + (unit === "share" || unit === "%" ? "%" : "");
}

// An axis that holds `values`. Its `onto(from, to)` gives the function from a value to a pixel.
function axis(values, { kind = "linear", unit = "", count = 4, margin = 0.05, plain = false, zero = false }) {
  const transform = TRANSFORMS[kind] ?? (value => value);
  const drawn = values.filter(value => value != null && Number.isFinite(transform(value)));
  let [low, high] = drawn.length ? [least(drawn), greatest(drawn)] : [0.1, 0.9];
  if (!TRANSFORMS[kind] && zero && low > 0 && low < 0.5 * high) low = 0;
  if (high - low <= 1e-9 * Math.abs(high) + 1e-12) {
    const reach = plain ? 1 : 0.1 * Math.min(Math.abs(low), kind === "logit" ? 1 - low : Infinity);
    [low, high] = [low - (reach > 1e-12 ? reach : 1), high + (reach > 1e-12 ? reach : 1)];
  }
  const pad = margin * (transform(high) - transform(low));
  const start = transform(low) - (low === 0 && zero ? 0 : pad), end = transform(high) + pad;
  const ticks = TRANSFORMS[kind] ? unevenTicks(low, high, count, kind) : evenTicks(start, end, count, plain && high - low > 2);
  const largest = greatest(ticks.map(Math.abs));
  return {
    start, end,
    ticks: ticks.map(value => ({ value, words: plain && largest < 1e4 ? `${value}`.replace("-", "−") : tickWords(value, unit, largest) })),
    onto: (from, to) => value => (value == null ? NaN : from + ((transform(value) - start) / (end - start)) * (to - from)),
  };
}

// Every value that a panel's axis of values must hold.
function extent(chart, panel) {
  const found = chart.reference == null ? [] : [chart.reference];
  if (chart.style === "stack" || chart.style === "bars") {
    const totals = new Map();
    for (const part of panel.parts) {
      part.value.forEach((value, i) => {
        const key = `${part.x[i]} ${value < 0}`;
        totals.set(key, (totals.get(key) ?? 0) + value);
      });
    }
    return [0, ...found, ...totals.values(), ...(panel.parts[0].upper ?? []), ...(panel.parts[0].lower ?? [])];
  }
  const names = ["mean", "lower", "upper", "frequentist", "observed", "observed_lower", "observed_upper", "value"];
  const origin = chart.style === "columns" || chart.style === "cloud" ? [0] : [];
  return [...origin, ...found].concat(panel.parts.flatMap(part => names.flatMap(name => part[name] ?? [])));
}

// Every value that the other axis must hold.
function extentAcross(chart, panels) {
  const parts = panels.flatMap(panel => panel.parts);
  const found = parts.flatMap(part => part.x.concat(part.observed_from ?? [], part.observed_to ?? []));
  if (chart.style === "columns") found.push(least(found) - spacing(parts[0]) / 2, greatest(found) + spacing(parts[0]) / 2);
  return found.concat(chart.xReference ?? [], chart.style === "cloud" ? [0] : []);
}

function spacing(part) {
  return part.x.length > 1 ? least(part.x.slice(1).map((x, i) => Math.abs(x - part.x[i]))) : 1;
}
