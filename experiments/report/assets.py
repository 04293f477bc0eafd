"""The page's style and script."""

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; margin: 2rem auto;
  padding: 0 1rem; max-width: 76rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem }
h3 { margin: 1.4rem 0 0 }
.legend { color: #555; margin: .2rem 0 .6rem }
.note { background: #fff6dd; border-left: 4px solid #e69f00; padding: .4rem .8rem }
pre { background: #f3f3f3; padding: .6rem .8rem; white-space: pre-wrap; font-size: 13px }
dt { font-weight: 600 }
dd { margin: 0 0 .5rem }
#settings { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: .1rem 1rem }
#settings dd { margin: 0 }
.panels { display: flex; flex-wrap: wrap; gap: 1rem 1.4rem; align-items: flex-start }
figure { margin: 0; max-width: 100% }
img { max-width: 100% }
.scroll { overflow: auto; max-height: 42rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }

.heat th { font-weight: 400; color: #555; padding: 0 .3rem }
.heat td { padding: 1px }
.heat div { padding: .2rem .4rem; text-align: center; white-space: nowrap }
.heat small { display: block; font-size: 10px }
.heat .luck { outline: 2px dashed #0072b2; outline-offset: -2px }
.heat .recommended { outline: 2px solid #000; outline-offset: -2px; font-weight: 700 }

.sorts { width: 100% }
.sorts th, .sorts td { padding: .25rem .5rem; text-align: left; vertical-align: top }
.sorts tr { border-bottom: 1px solid #ddd }
.sorts thead { position: sticky; top: 0; background: #f3f3f3 }
.sorts button { all: unset; cursor: pointer }
.sorts button:focus-visible { outline: 2px solid #0072b2 }
.sorts button::after { content: "\\a0\\2195"; color: #888 }
[aria-sort=ascending] button::after { content: "\\a0\\2191"; color: #000 }
[aria-sort=descending] button::after { content: "\\a0\\2193"; color: #000 }
.sorts p { margin: 0 0 .2rem }
[data-value], [data-title=method] { white-space: nowrap }
[data-title=cause] { width: 42%; min-width: 16rem; overflow-wrap: anywhere }
[data-title=recommended], .failed [data-title=status] { font-weight: 700 }
.failed [data-title=status] { color: #b03a00 }
.warned [data-title=cause] { background: #fff6dd }
output { white-space: nowrap }
input { font: inherit; margin: 0 .5rem .5rem; max-width: 60% }

@media (max-width: 60rem) {
  .sorts, .sorts thead, .sorts tbody { display: block }
  .sorts tr { display: flex; flex-wrap: wrap; gap: 0 .8rem; padding: .4rem .2rem }
  .sorts tr[hidden] { display: none }
  .sorts th, .sorts td { padding: 0; max-width: 100% }
  .sorts td:not([data-title=cause])::before { content: attr(data-title) " "; color: #666;
    font-weight: 400 }
  [data-title=cause] { width: 100%; min-width: 0 }
}
"""

SCRIPT = """
const runs = [...document.querySelectorAll("#runs tbody tr")].map(row => ({
  row,
  formats: row.dataset.formats.toLowerCase().split(" "),
  text: [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase(),
}));
const formats = new Set(runs.flatMap(run => run.formats));
const filter = document.querySelector("input");
filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\\s+/);
  for (const run of runs) {
    // A format's name means that format: not a longer name, nor a remedy that mentions it.
    const has = word => (formats.has(word) ? run.formats : run.text).includes(word);
    run.row.hidden = !words.every(has);
  }
  const count = runs.filter(run => !run.row.hidden).length;
  document.querySelector("output").textContent = `${count} of ${runs.length} runs`;
});

const words = new Intl.Collator("en", { numeric: true });
for (const button of document.querySelectorAll(".sorts th button")) {
  button.addEventListener("click", () => {
    const head = button.parentElement, body = head.closest("table").tBodies[0];
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const entries = [...body.rows].map(row => {
      const cell = row.cells[head.cellIndex], text = cell.dataset.value ?? cell.textContent;
      return { row, text, number: text === "inf" ? Infinity : Number(text) };
    });
    // Numbers come before text, and so before an empty cell's dash, in either direction.
    entries.sort((a, b) => isNaN(a.number) - isNaN(b.number)
      || sign * (isNaN(a.number) ? words.compare(a.text, b.text) : a.number - b.number));
    body.replaceChildren();
    for (const { row } of entries) body.append(row);
  });
}
"""
