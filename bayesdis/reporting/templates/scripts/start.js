// Unpacks what each block carries, and brings it to life. Without this script the words and tables still stand.
async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function startMethods(block) {
  const button = addButton(block, "Copy the text", async () => {
    const text = block.querySelector(".account");
    getSelection().selectAllChildren(text);
    const copied = await navigator.clipboard?.writeText(text.innerText).then(() => true, () => false);
    button.textContent = copied ? "Copied" : "Selected: copy it from the keyboard";
  });
}

// A finding is written as the terminal prints it, with a key of the study file between backticks.
function markKeys(finding) {
  const parts = finding.textContent.split("`");
  if (parts.length % 2 === 0) return;
  finding.replaceChildren(...parts.map((words, i) => (i % 2 ? Object.assign(document.createElement("code"), { textContent: words }) : words)));
}

function openFolded() {
  for (const details of document.querySelectorAll("details")) details.open = true;
}

document.querySelectorAll(".finding").forEach(markKeys);
startMethods(document.querySelector(".methods"));
addEventListener("beforeprint", openFolded);
// Each block starts alone, so that a fault in one leaves the others working.
const started = [...document.querySelectorAll("[data-content]")].map(async block => {
  const start = block.classList.contains("chart") ? startChart : startTable;
  start(block, await unpack(block.dataset.content));
});
Promise.all(started).then(() => document.body.classList.add("ready"));
