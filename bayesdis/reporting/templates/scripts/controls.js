// The selectors and buttons of a block, and the files that the buttons save.
const distinct = values => [...new Set(values)];
const titleOf = block => block.querySelector(".title").textContent.trim();

function addSelect(block, name, options, onChange) {
  const label = document.createElement("label"), select = document.createElement("select");
  for (const [words, value] of options) select.add(new Option(words, value));
  select.addEventListener("change", onChange);
  label.append(name, select);
  block.querySelector(".filters").append(label);
  return select;
}

function nameButton(block, button, words) {
  button.textContent = words;
  button.setAttribute("aria-label", `${words}: ${titleOf(block)}`);
}

function addButton(block, words, onClick) {
  const button = Object.assign(document.createElement("button"), { type: "button" });
  nameButton(block, button, words);
  button.addEventListener("click", onClick);
  block.querySelector(".actions").append(button);
  return button;
}

function save(blob, title, suffix) {
  const name = title.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-").slice(0, 80) ?? "bayesdis";
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: `${name}.${suffix}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// The mark at the start tells a spreadsheet that the file is UTF-8.
const csvFile = text => new Blob(["\ufeff", text], { type: "text/csv;charset=utf-8" });
const svgFile = svg => new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });

async function pngFile(svg) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(svgFile(svg)) });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise(resolve => canvas.toBlob(resolve));
}
