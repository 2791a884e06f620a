// Lays out the text that the server sends. It is only ever inserted as text nodes, never as markup.

import {$, fill, make, pairs, say} from "./dom.js";
import {followPlots} from "./plots.js";
import {Refusal, poll, request} from "./server.js";
import {askForToken, lacksToken, onSignIn} from "./sign-in.js";

const EVERY_MS = 1000;
const OLD_MS = 5000;
const UNANSWERED_MS = 5000;
const COMMANDS = ["pause", "continue", "stop"];
const STALE_TITLES = {stale: "Last known values", died: "Last known values"};

const runKey = new URLSearchParams(location.search).get("run") ?? "";
const call = (path, query = {}, method = "GET") => request(`api/${path}`, {query: {run: runKey, ...query}, method});
let title = "picycler", lastAnswerMs = null, asked = null, arePlotsStarted = false;

function showSign(state, sign, detail, commands = []) {
  document.body.dataset.state = state;
  document.title = sign ? `${sign} · ${title}` : title;
  $("banner").hidden = !sign;
  say("sign", sign);
  say("detail", detail);
  for (const command of COMMANDS) $(command).hidden = !commands.includes(command);
}

function showList(view) {
  showSign("list", "", "");
  say("list-note", view.note);
  fill($("runs"), view.runs.map(run => {
    const card = make("a", "card",
      make("div", "head", make("strong", "", run.title), make("span", "badge", run.sign)),
      make("div", "", run.line), make("div", "", run.step ?? ""),
      make("div", "faint", run.folder), make("div", "faint", run.about));
    card.href = `?${new URLSearchParams({run: run.key})}`;
    card.dataset.state = run.state;
    return card;
  }));
}

function showRun(view) {
  showSign(view.state, view.sign, view.detail, view.wishes);
  say("now-title", STALE_TITLES[view.state] ?? (view.wishes.length ? "Now" : "Last values"));
  fill($("readings"), pairs(view.readings));
  fill($("totals"), pairs(view.totals));
  $("now").hidden = !view.readings.length;
  $("whole").hidden = !view.totals.length;
  $("step").hidden = !view.step;
  if (view.step) {
    say("step-title", view.step.title);
    Object.assign($("progress"), {hidden: view.step.progress === null, value: view.step.progress ?? 0});
    fill($("step-rows"), pairs(view.step.rows));
  }
  $("cells").hidden = !view.cells.length;
  fill($("cell-table"), view.cells.map((row, k) =>
    make("tr", "", ...row.map(text => make(k ? "td" : "th", text === "on" ? "on" : "", text)))));
  fill($("events"), view.events.map(event => {
    const line = make("li", "", make("time", "faint", event.time), make("span", "", event.text));
    line.dataset.kind = event.kind;
    return line;
  }));
  trackCommand(view);
  if (!arePlotsStarted) startPlots();
  arePlotsStarted = true;
}

function startPlots() {
  const updatePlots = followPlots(() => ({path: "api/plots", query: {run: runKey, ...($("latest").checked && {latest: 1})}}));
  $("latest").onchange = updatePlots;
}

// A command counts as obeyed only once the run's own records show it.
function trackCommand(view) {
  if (!asked) return;
  if (!view.wishes.length || view.state === {pause: "paused", continue: "running"}[asked.command]) {
    asked = null;
    say("asked", "");
  } else if (Date.now() - asked.atMs > UNANSWERED_MS) {
    say("asked", `Asked to ${asked.command}, but the run has not answered. Do not assume that the output is off.`);
  }
}

function showUnreachable() {
  const since = lastAnswerMs ? ` Nothing below has changed since ${new Date(lastAnswerMs).toLocaleTimeString()}.` : "";
  showSign("unreachable", "No answer from the server", `A run may still be going on.${since}`);
  say("now-title", STALE_TITLES.stale);
}

function lock(refusal) {
  showSign("locked", "", "");
  $("list").hidden = $("run").hidden = true;
  lastAnswerMs = null;
  askForToken(refusal);
}

async function update() {
  if (lacksToken()) {
    lock("");
    return EVERY_MS;
  }
  try {
    const view = await call("view");
    lastAnswerMs = Date.now();
    say("title", title = view.title);
    say("about", view.runs ? "" : [view.about, view.folder].filter(Boolean).join(" · "));
    $("list").hidden = !view.runs;
    $("run").hidden = Boolean(view.runs);
    (view.runs ? showList : showRun)(view);
  } catch (error) {
    if (!(error instanceof Refusal)) {
      showUnreachable();
    } else if (error.status === 401) {
      lock(error.message);
    } else {
      lastAnswerMs = null;
      showSign("unreadable", "Cannot show this", error.message);
      $("list").hidden = $("run").hidden = true;
    }
  }
  return asked ? EVERY_MS / 4 : EVERY_MS;
}

async function ask(command) {
  asked = null;
  say("asked", `Asking the run to ${command}…`);
  try {
    await call(command, {}, "POST");
    asked = {command, atMs: Date.now()};
  } catch (error) {
    say("asked", `Could not ${command}: ${error instanceof Refusal ? error.message : "no answer from the server."}`);
  }
  updateNow();
}

const updateNow = poll(update);

// A request that hangs, or a phone that wakes up, must not leave old values looking live.
function checkForStaleValues() {
  if (!document.hidden && lastAnswerMs && Date.now() - lastAnswerMs > OLD_MS) showUnreachable();
}
setInterval(checkForStaleValues, EVERY_MS);
document.addEventListener("visibilitychange", () => { document.title = title; });  // a hidden tab is not updated

$("back").hidden = !runKey;
$("pause").onclick = () => ask("pause");
$("continue").onclick = () => ask("continue");
$("stop").onclick = () => $("confirm").showModal();
$("keep").onclick = () => $("confirm").close();
$("really-stop").onclick = () => { $("confirm").close(); ask("stop"); };
onSignIn(updateNow);
