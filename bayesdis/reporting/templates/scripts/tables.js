// A table in the page. The markup has its first rows; a long one is filled from `rows`, as the reader filters it.
function fillCell(cell, words, isFigure) {
  const at = isFigure ? words.indexOf(" (") : -1;
  cell.append(at < 0 ? words : words.slice(0, at + 1));
  if (at >= 0) cell.append(Object.assign(document.createElement("span"), { textContent: words.slice(at + 1) }));
  if (isFigure) cell.className = "n";
}

// The lines of a CSV file. A line break inside quotes belongs to its cell.
const csvLines = csv => csv.match(/(?:"[^"]*"|[^"\n])*\n/g);
const rowCount = rows => `${rows.length.toLocaleString("en")} ${rows.length === 1 ? "row" : "rows"}`;

function startTable(block, { csv, filters, rows, opening, absent }) {
  const download = text => save(csvFile(text), titleOf(block), "csv");
  const some = rows && addButton(block, "", () => {
    const [header, ...lines] = csvLines(csv), shown = new Set(kept());
    download(header + lines.filter((_, i) => shown.has(rows[i])).join(""));
  });
  addButton(block, rows ? `Download all ${rowCount(rows)} (CSV)` : "Download CSV", () => download(csv));
  if (!rows) return;
  const table = block.querySelector("table"), headings = [...table.tHead.rows[0].cells], few = +document.body.dataset.fewRows;
  const count = block.querySelector(".count");
  // An option's value begins with a sign, so that an empty cell differs from no choice.
  const kept = () => rows.filter(row => selects.every((select, i) => !select.value || select.value === `=${row[filters[i]]}`));
  const show = () => {
    const shown = kept(), body = document.createElement("tbody");
    // A column whose value is chosen above would only repeat it, and crowd the others.
    filters.forEach((column, i) => { headings[column].hidden = selects[i].value !== ""; });
    table.classList.toggle("wide", headings.filter(heading => !heading.hidden).length > 5);
    for (const row of shown) {
      const line = body.appendChild(document.createElement("tr"));
      row.forEach((words, i) => headings[i].hidden || fillCell(line.insertCell(), words, headings[i].className === "n"));
    }
    table.tBodies[0].replaceWith(body);
    count.textContent = shown.length ? `Showing ${shown.length.toLocaleString("en")} of ${rowCount(rows)}.` : absent || "No row has all of these choices.";
    nameButton(block, some, `Download the ${rowCount(shown)} shown (CSV)`);
    some.hidden = !shown.length || shown.length === rows.length;
  };
  const selects = filters.map(column => {
    const options = distinct(rows.map(row => row[column])).map(words => [words || "(none)", `=${words}`]);
    return addSelect(block, headings[column].textContent.trim(), [["Any", ""], ...options], show);
  });
  // At first the rows are narrowed until they are few. One group's results say more than one result's groups.
  const last = i => headings[filters[i]].textContent.trim() === "Result";
  for (const i of [...selects.keys()].sort((a, b) => last(a) - last(b))) {
    const shown = kept();
    const wanted = opening[headings[filters[i]].textContent.trim()];
    const first = shown.find(row => row[filters[i]] === wanted) ?? shown[0];
    if (shown.length > few) selects[i].value = `=${first[filters[i]]}`;
  }
  show();
}
