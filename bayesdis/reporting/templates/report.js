// Without this script every figure and row is shown; with it, the reader chooses.
const FEW_ROWS = 30;
document.body.classList.add("scripted");

function addSelect(block, name, values, onChange) {
  const label = document.createElement("label");
  const select = document.createElement("select");
  for (const [text, value] of values) select.add(new Option(text, value));
  select.onchange = onChange;
  label.append(name, select);
  block.querySelector(".filters").append(label);
  return select;
}

const distinct = values => [...new Set(values)];

for (const block of document.querySelectorAll(".chart")) {
  const figures = [...block.querySelectorAll("figure")];
  const keys = figures.map(figure => JSON.parse(figure.dataset.keys));
  // Not every combination has a figure: keep the choice just made, and as many others as can be kept.
  const show = changed => {
    const score = key => key.reduce((sum, value, i) => sum + (value === selects[i].value) * (i === changed ? 100 : 1), 0);
    const scores = keys.map(score);
    const best = scores.indexOf(Math.max(...scores));
    figures.forEach((figure, i) => { figure.hidden = i !== best; });
    selects.forEach((select, i) => { select.value = keys[best][i]; });
  };
  const selects = JSON.parse(block.dataset.filters).map((name, i) =>
    addSelect(block, name, distinct(keys.map(key => key[i])).map(value => [value, value]), () => show(i)));
  show(-1);
}

for (const block of document.querySelectorAll(".listing")) {
  const headings = [...block.querySelectorAll("th[data-filter]")];
  if (!headings.length) continue;
  const rows = [...block.querySelectorAll("tbody tr")];
  const count = document.createElement("span");
  count.className = "caption";
  const cell = (row, i) => "=" + row.cells[headings[i].cellIndex].textContent;
  const show = () => {
    for (const row of rows) row.hidden = selects.some((select, i) => select.value && select.value !== cell(row, i));
    const shown = rows.filter(row => !row.hidden);
    // A column whose value is chosen above would only repeat it, and crowd the others.
    for (const row of [headings[0].parentElement, ...shown]) {
      selects.forEach((select, i) => { row.cells[headings[i].cellIndex].hidden = select.value !== ""; });
    }
    count.textContent = `${shown.length} of ${rows.length} rows`;
    return shown;
  };
  const selects = headings.map((heading, i) => {
    const values = distinct(rows.map(row => cell(row, i))).map(value => [value.slice(1) || "(none)", value]);
    return addSelect(block, heading.textContent, [["any", ""], ...values], show);
  });
  block.querySelector(".filters").append(count);
  selects.forEach((select, i) => {
    const shown = show();
    if (shown.length > FEW_ROWS) select.value = cell(shown[0], i);
  });
  show();
}
