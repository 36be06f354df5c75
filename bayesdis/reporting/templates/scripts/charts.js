// A chart in the page: the reader picks a view, and it is drawn to the width that there is.
const SAVED_WIDTH = 900, PRINTED_WIDTH = 790, NARROWEST_DIAGRAM = 440;

function startChart(block, chart) {
  const canvas = block.querySelector(".canvas"), tallest = block.classList.contains("picture") ? (document.querySelector(".leading") ? 215 : 255) : 300;
  const status = block.querySelector("[role=status]"), actions = block.querySelector(".actions");
  let view = chart.views[chart.opening], drawnAt = 0;
  const draw = (width = canvas.clientWidth) => {
    drawnAt = width;
    const room = Math.max(width, chart.style === "diagram" ? NARROWEST_DIAGRAM : 240);
    canvas.replaceChildren(...(view ? [figure(chart, view, room, { tallest })] : []));
    actions.style.display = view ? "" : "none";
  };
  const choose = changed => {
    const wanted = selects.map(select => select.value), differing = ({ keys }) => [...keys.keys()].filter(i => keys[i] !== wanted[i]);
    const isUnmoved = chart.views.some(other => differing(other).every(i => chart.unmoved.includes(i)));
    view = chart.views.find(other => !differing(other).length);
    status.textContent = "";
    if (!view && isUnmoved) status.textContent = "No change: this scenario does not move this result.";
    else if (!view) {
      // Keep the choice just made, and as many others as can be kept.
      const faults = chart.views.map(other => sum(differing(other).map(i => (i === changed ? 100 : 1))));
      view = chart.views[faults.indexOf(least(faults))];
      const moved = differing(view).map(i => `${chart.choices[i]} is now “${view.keys[i]}”`);
      status.textContent = `There is no figure for that choice, so ${moved.join(", and ")}.`;
      showChoices();
    }
    draw();
  };
  const selects = chart.choices.map((name, i) =>
    addSelect(block, name, distinct(chart.views.map(({ keys }) => keys[i])).map(key => [key, key]), () => choose(i)));
  const showChoices = () => selects.forEach((select, i) => { select.value = view.keys[i]; });
  showChoices();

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
