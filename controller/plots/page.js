// Draws each figure from the JSON that follows it, and adds the cycle pickers and each table's CSV button.

const MARK_PX = 6; // marks that are closer than this on average would hide the curves
const MOST_LISTED = 24; // picked curves in a legend

const colour = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

// The marks in view, with a label on each that has room for one.
function drawMarks(holder, {marks, notes}, levels) {
  const [from, to] = holder.layout.xaxis.range;
  const width = holder.querySelector(".nsewdrag").width.baseVal.value;
  const seen = marks.filter(([x]) => x >= from && x <= to);
  const above = {yref: "paper", y: 1, yanchor: "bottom", xanchor: "left", showarrow: false,
    font: {size: 11, color: colour("--faint")}};
  if (seen.length * MARK_PX > width) {
    const text = `Zoom in to see the ${seen.length.toLocaleString("en")} marks`;
    return Plotly.relayout(holder, {shapes: levels, annotations: [{...above, xref: "paper", x: 0, text}]});
  }
  const line = {color: colour("--faint"), width: 1};
  const shapes = seen.map(([x]) =>
    ({type: "line", layer: "below", opacity: 0.35, x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line}));
  const annotations = [];
  for (const [x, text, note] of seen.reverse()) {
    const share = (x - from) / (to - from); // on the paper, so that a label cannot widen the axis
    const room = ((annotations[0]?.x ?? Infinity) - share) * width;
    if (room > 7 * text.length + 5) {
      annotations.unshift({...above, xref: "paper", x: share, xshift: -3, text, hovertext: notes[note]});
    }
  }
  return Plotly.relayout(holder, {shapes: [...levels, ...shapes], annotations});
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A figure stays a number. Text is quoted, and an apostrophe keeps a spreadsheet from running it as a formula.
function csvField(cell) {
  const text = cell.textContent;
  if (!cell.classList.contains("words")) {
    if (text === "-") return "";
    if (/^[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?$/.test(text)) return text.replace(/^\+|,/g, "");
  }
  const isFormula = /^[\t\r]|^\s*[-=+@\uff1d\uff0b\uff0d\uff20]/.test(text);
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

function addCsvButton(box) {
  const section = box.closest("section"), tables = [...section.querySelectorAll(".table")];
  const words = [document.title.slice(0, 60), section.querySelector("h2")?.textContent ?? "overview",
    tables.length > 1 ? tables.indexOf(box) + 1 : ""];
  const download = `${words.join(" ").match(/[\p{L}\p{N}]+/gu).join("-")}.csv`;
  const onclick = () => {
    const lines = [...box.querySelectorAll("tr")].map(row => `${[...row.cells].map(csvField).join(",")}\r\n`);
    // Without the byte-order mark, Excel does not read UTF-8.
    const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], {type: "text/csv"}));
    element("a", {href, download}).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
  box.after(element("div", {className: "tools"}, element("button", {onclick}, "Save as CSV")));
}

const figures = [...document.querySelectorAll(".figure")].map(holder =>
  ({holder, ...JSON.parse(holder.nextElementSibling.textContent)}));
const pickable = figures.filter(figure => figure.picker);
const everyCycle = [...new Set(pickable.flatMap(({picker}) => picker.cycles))].sort((a, b) => a - b);
let pickedCycles = null; // until the reader picks, each figure shows its own choice

// The cycles that text such as "1, 5-8" or "all" names, or null if it cannot be read.
function readCycles(text) {
  if (text.trim().toLowerCase() === "all") return everyCycle;
  const ranges = text.replace(/\s*[-\u2013]\s*/g, "-").split(/[\s,;]+/).filter(Boolean)
    .map(part => part.match(/^(\d+)(?:-(\d+))?$/));
  if (ranges.includes(null)) return null;
  return everyCycle.filter(cycle => ranges.some(([, from, to = from]) => (cycle - from) * (cycle - to) <= 0));
}

function pickedTraces({data, picker}) {
  if (!picker) return data;
  const places = [...data.keys()].filter(k => pickedCycles?.includes(picker.cycles[k]) ?? picker.picked[k]);
  const order = pickedCycles ?? [...new Set(places.map(k => picker.cycles[k]))];
  return places.map(k => {
    const color = picker.palette?.[order.indexOf(picker.cycles[k]) % picker.palette.length];
    return color ? {...data[k], line: {...data[k].line, color}} : data[k];
  });
}

// Every picker of the page shows the same choice.
async function pick(text) {
  const cycles = readCycles(text), isRefused = text.trim() && !cycles?.length;
  const problem = cycles ? "This page has none of those cycles." : "Write it like 1, 5-8 or all.";
  for (const picker of document.querySelectorAll(".picker")) {
    picker.querySelector("input").value = text;
    picker.querySelector("output").value = isRefused ? problem : "";
  }
  if (isRefused) return;
  pickedCycles = text.trim() ? cycles : null;
  for (const figure of pickable) await drawFigure(figure);
}

function addPicker({holder}) {
  const placeholder = `${everyCycle[0]}-${everyCycle.at(-1)} or all`;
  const input = element("input", {type: "text", placeholder, onchange: () => pick(input.value)});
  const step = (ariaLabel, sign, by) => element("button", {ariaLabel, onclick: () => {
    const now = pickedCycles ? everyCycle.indexOf(pickedCycles.at(by > 0 ? -1 : 0)) : by > 0 ? -1 : 0;
    pick(String(everyCycle.at((now + by) % everyCycle.length)));
  }}, sign);
  holder.before(element("div", {className: "tools picker"}, element("label", {}, "Cycles ", input),
    step("Previous cycle", "\u2039", -1), step("Next cycle", "\u203a", 1), element("output")));
}

async function drawFigure(figure) {
  const axis = {gridcolor: colour("--rule"), linecolor: colour("--rule"), spikethickness: 1};
  const template = {layout: {
    paper_bgcolor: colour("--paper"), plot_bgcolor: colour("--well"), xaxis: axis, yaxis: axis,
    font: {color: colour("--ink"), family: "system-ui, sans-serif"}, hoverlabel: {namelength: 40},
    modebar: {color: colour("--faint"), activecolor: colour("--link"), bgcolor: colour("--paper")},
  }};
  // On a touch screen a drag must scroll the page, until the zoom tool is chosen.
  const isTouch = matchMedia("(pointer: coarse)").matches;
  const config = {responsive: true, displaylogo: false, showSendToCloud: false,
    displayModeBar: isTouch || "hover", modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"]};
  const {holder} = figure, {meta, ...layout} = structuredClone(figure.layout);
  const traces = pickedTraces(figure);
  // A long legend would leave no room for the curves. A curve still shows its name under the pointer.
  if (figure.picker && traces.filter(trace => trace.showlegend).length > MOST_LISTED) layout.showlegend = false;
  await Plotly.newPlot(holder, traces, {...layout, template, dragmode: isTouch ? false : "zoom"}, config);
  if (meta) {
    await drawMarks(holder, meta, layout.shapes);
    holder.on("plotly_relayout", change => "shapes" in change || drawMarks(holder, meta, layout.shapes));
  }
}

async function draw() {
  for (const figure of figures) await drawFigure(figure);
  document.body.dataset.drawn = "";
}

document.querySelectorAll(".table").forEach(addCsvButton);
pickable.forEach(addPicker);
draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
