// Draws each figure from the JSON that follows it.

const MARK_PX = 6; // marks that are closer than this on average would hide the curves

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

async function draw() {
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
  for (const holder of document.querySelectorAll(".figure")) {
    const {data, layout: {meta, ...layout}} = JSON.parse(holder.nextElementSibling.textContent);
    await Plotly.newPlot(holder, data, {...layout, template, dragmode: isTouch ? false : "zoom"}, config);
    if (meta) {
      await drawMarks(holder, meta, layout.shapes);
      holder.on("plotly_relayout", change => "shapes" in change || drawMarks(holder, meta, layout.shapes));
    }
  }
  document.body.dataset.drawn = "";
}

draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
