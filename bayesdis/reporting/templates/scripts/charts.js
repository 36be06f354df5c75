// A chart in the page: the reader picks a view, and it is drawn to the width that there is.
const SAVED_WIDTH = 900, PRINTED_WIDTH = 790, NARROWEST_DIAGRAM = 440;

function startChart(block, chart) {
  const canvas = block.querySelector(".canvas"), tallest = block.classList.contains("picture") ? (document.querySelector(".leading") ? 215 : 255) : 300;
  let view = chart.views[0], drawnAt = 0;
  const draw = (width = canvas.clientWidth) => {
    drawnAt = width;
    canvas.replaceChildren(figure(chart, view, Math.max(width, chart.style === "diagram" ? NARROWEST_DIAGRAM : 240), { tallest }));
  };
  // Not every combination has a view: keep the choice just made, and as many others as can be kept.
  const choose = changed => {
    const scores = chart.views.map(({ keys }) => sum(keys.map((key, i) => (key === selects[i].value) * (i === changed ? 100 : 1))));
    view = chart.views[scores.indexOf(greatest(scores))];
    selects.forEach((select, i) => { select.value = view.keys[i]; });
    draw();
  };
  const selects = chart.choices.map((name, i) =>
    addSelect(block, name, distinct(chart.views.map(({ keys }) => keys[i])).map(key => [key, key]), () => choose(i)));

  const heading = () => chart.title + (view.keys.length ? `: ${view.keys.join(", ")}` : "");
  const caption = [...block.querySelectorAll(".caption, .caveat")].map(node => node.textContent).join(" ");
  const alone = () => figure(chart, view, SAVED_WIDTH, { heading: heading(), caption });
  addButton(block, "Download PNG", async () => save(await pngFile(alone()), heading(), "png"));
  addButton(block, "Download SVG", () => save(svgFile(alone()), heading(), "svg"));

  draw();
  addEventListener("resize", () => matchMedia("print").matches || canvas.clientWidth === drawnAt || draw());
  addEventListener("beforeprint", () => draw(PRINTED_WIDTH));
  addEventListener("afterprint", () => draw());
}
