// The growing plots. plotly.js is large, so it is fetched only once the values are on the screen.

import {call, poll} from "./server.js";

const EVERY_MS = 2000;
const PANEL_PX = 160, FRAME_PX = 80;
const latest = document.getElementById("latest"), note = document.getElementById("plot-note");
const dark = matchMedia("(prefers-color-scheme: dark)");
let version = "";

function loadPlotly() {
  return window.Plotly ?? new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), {src: "plotly.js", onload, onerror}));
  });
}

async function draw(name, figure) {
  const holder = document.getElementById(`plot-${name}`);
  holder.hidden = !figure;
  if (!figure) return;
  const colour = variable => getComputedStyle(holder).getPropertyValue(variable).trim();
  const axis = {gridcolor: colour("--rule"), linecolor: colour("--rule")};
  const panels = Object.keys(figure.layout).filter(key => key.startsWith("yaxis")).length;
  const touch = matchMedia("(pointer: coarse)").matches;
  const height = FRAME_PX + PANEL_PX * panels + (name === "cells" ? 40 + 3 * figure.data.length : 0);
  holder.style.height = `${height}px`;
  await Plotly.react(holder, figure.data, {
    ...figure.layout,
    height,
    showlegend: name === "cells",
    uirevision: `${latest.checked} ${figure.layout.xaxis.title.text}`,  // a zoom outlasts new rows
    dragmode: touch ? false : "zoom",  // on a touch screen a drag must scroll the page
    template: {layout: {
      paper_bgcolor: colour("--paper"), plot_bgcolor: colour("--paper"), xaxis: axis, yaxis: axis,
      font: {color: colour("--ink"), family: "system-ui, sans-serif"},
    }},
  }, {
    responsive: true, displaylogo: false, displayModeBar: touch ? false : "hover",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]],
  });
}

async function update() {
  const startMs = performance.now();
  try {
    const [view] = await Promise.all([
      call("plots", {have: version, ...(latest.checked && {latest: 1})}),
      loadPlotly(),
    ]);
    if (view.figures) for (const name of ["main", "cells"]) await draw(name, view.figures[name]);
    version = view.version;
    note.textContent = view.note || (document.getElementById("plot-main").hidden ? "No rows yet." : "");
    if (view.is_behind) return 0;
  } catch {
    note.textContent = "The plots are not up to date.";
  }
  // A slow Pi or phone spends at most a fifth of its time on plots.
  return Math.min(Math.max(EVERY_MS, 4 * (performance.now() - startMs)), 5 * EVERY_MS);
}

export function startPlots() {
  note.textContent = "Loading the plots…";
  const updateNow = poll(update);
  latest.addEventListener("change", updateNow);
  dark.addEventListener("change", () => { version = ""; updateNow(); });
}
