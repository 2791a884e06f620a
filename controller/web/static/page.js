// Lays out the text that the server sends. It is only ever inserted as text nodes, never as markup.

import {startPlots} from "./plots.js";
import {Refusal, call, poll, runKey} from "./server.js";

const EVERY_MS = 1000;
const OLD_MS = 5000;
const UNANSWERED_MS = 5000;
const COMMANDS = ["pause", "continue", "stop"];
const STALE_TITLES = {stale: "Last known values", died: "Last known values"};

const $ = id => document.getElementById(id);
let title = "picycler", lastAnswerMs = null, asked = null, arePlotsStarted = false;

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), {className});
  element.append(...children);
  return element;
}

// What has not changed is left alone, so that a selection, a tap or a screen reader is not disturbed.
function match(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType === Node.ELEMENT_NODE && old.cloneNode().isEqualNode(fresh.cloneNode())) {
    fill(old, [...fresh.childNodes]);
  } else {
    old.replaceWith(fresh);
  }
}

function fill(parent, children) {
  const old = [...parent.childNodes];
  children.forEach((child, k) => old[k] ? match(old[k], child) : parent.append(child));
  old.slice(children.length).forEach(child => child.remove());
}

const say = (id, text) => fill($(id), text ? [new Text(text)] : []);
const pairs = rows => rows.map(([name, value]) => make("div", "", make("dt", "", name), make("dd", "", value)));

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

// A command counts as obeyed only once the run's own records show it.
function trackCommand(view) {
  if (!asked) return;
  if (!view.wishes.length || view.state === {pause: "paused", continue: "running"}[asked.command]) {
    asked = null;
    say("asked", "");
  } else if (Date.now() - asked.atMs > UNANSWERED_MS) {
    say("asked", `Asked to ${asked.command}, but the run has not answered. Do not take the output to be off.`);
  }
}

function showUnreachable() {
  const since = lastAnswerMs ? ` Nothing below has changed since ${new Date(lastAnswerMs).toLocaleTimeString()}.` : "";
  showSign("unreachable", "No answer from the server", `A run may still be going on.${since}`);
  say("now-title", STALE_TITLES.stale);
}

function askForToken(refusal) {
  sessionStorage.removeItem("token");
  showSign("locked", "", "");
  $("list").hidden = $("run").hidden = true;
  lastAnswerMs = null;
  if ($("sign-in").hidden) {
    $("sign-in").hidden = false;
    say("refused", refusal);
    $("token").focus();
  }
}

async function update() {
  if ("needsToken" in document.body.dataset && !sessionStorage.getItem("token")) {
    askForToken("");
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
      document.body.dataset.needsToken = "";
      askForToken(error.message);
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
$("sign-in").onsubmit = event => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim());
  $("token").value = "";
  $("sign-in").hidden = true;
  updateNow();
};
