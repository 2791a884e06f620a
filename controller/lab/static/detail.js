// The panel of one channel or one job: its facts, what can be done with it, and its plots.

import {$, fill, make, pairs, say, set} from "../dom.js";
import {followPlots} from "../plots.js";
import {Answer, isSimulated, jobsVersion, labPath, link, maySteer, place, read} from "./lab.js";
import {
  activity, amperes, anchor, badge, button, charge, counted, date, degrees, dotted, duration, milliohms, percent,
  settings, timeLeft_s, volts,
} from "./words.js";

const OVER_TIME = {names: ["main", "cells"], panelPx: 115};
const BY_CYCLE = {names: ["cycles"], panelPx: 260, whenEmpty: "This plot begins with the second cycle."};
const RESUMABLE = ["interrupted", "tripped", "failed", "cancelled"];
const MODES = {
  hardware: "Hardware", realtime: "Simulated in real time", simulated: "Simulated at full speed", fast: "Simulated with long steps",
};
const hasRuns = "hasRuns" in document.body.dataset;  // a hub has no run folders
const olderJob = new Answer();
let plotsPath = null;

const updatePlots = followPlots(() => plotsPath && {
  path: plotsPath, query: {span_s: $("span").value}, hidesLimits: !$("limits").checked,
  ...($("by-cycle").checked ? BY_CYCLE : OVER_TIME),
});
$("plots").onchange = () => {
  $("span").hidden = $("limits-field").hidden = $("by-cycle").checked;
  updatePlots();
};

export function reportLink(lab, job) {
  return hasRuns && job?.folder ? [anchor("button", `report?${new URLSearchParams({lab: lab.name, job: job.id})}`, "Report")] : [];
}

// The job under way, or else the last that its sample began there.
function jobOn(lab, channel) {
  const begun = lab.jobs.filter(job => job.channel === channel.name && job.sample === channel.sample);
  return begun.find(job => job.id === channel.job) ?? begun.sort((a, b) => b.started_unix_s - a.started_unix_s)[0];
}

function jobButtons(job) {
  const keys = {job: job.id, sample: job.sample, channel: job.channel, state: job.state, message: job.message};
  return [
    job.state === "running" && button("Pause", "pause", keys),
    job.state === "paused" && button("Continue…", "proceed", keys, "primary"),
    RESUMABLE.includes(job.state) && job.channel && button(`Resume job ${job.id}…`, "resume", keys),
    ["queued", "running", "paused", "interrupted"].includes(job.state) && button("Cancel job…", "cancel", keys, "warning"),
  ];
}

function channelButtons(channel, job) {
  const keys = {channel: channel.name, sample: channel.sample};
  if (!channel.sample) return [button("Load a sample…", "load", keys, "primary")];
  return [
    ...(job && channel.state !== "ready" ? jobButtons(job) : []),
    channel.state === "held" && !channel.job && button("Release…", "release", keys),
    channel.state === "ready" ? button("Start a job…", "submit", keys, "primary") : button("Queue a job…", "submit", keys),
    !channel.job && button("Unload…", "unload", keys),
  ];
}

function socText({soc, soc_std, soc_known}) {
  return soc != null && soc_known === false ? `not known (${percent(soc)} ± ${percent(soc_std)})` : percent(soc);
}

function readingFacts(channel, job) {
  const {readings} = channel;
  return [
    ["Voltage", volts(readings.voltage_V)], ["Current", amperes(readings.current_A)],
    ["Temperature", degrees(readings.temperature_degC)], ["SOC", socText(readings)],
    ["Health", percent(readings.health)],
    ["Net charge", charge(readings.net_charge_Ah)], ["Run time", duration(readings.time_s)],
    ["Left in step", duration(readings.step_left_s)], ["Left in job", duration(timeLeft_s(channel, job))],
  ];
}

function jobFacts(job) {
  if (!job.ended_unix_s) return [["Submitted", date(job.submitted_unix_s)], ["In rehearsal", duration(job.rehearsed_s)]];
  return [
    ["Capacity", charge(job.capacity_Ah)], ["Resistance", milliohms(job.resistance_Ohm)],
    ["Started", date(job.started_unix_s)], ["Ended", date(job.ended_unix_s)],
  ];
}

const jobInWords = job => dotted(`Job ${job.id}: ${job.recipe}`, settings(job));

function ofChannel(lab, channel) {
  const job = jobOn(lab, channel);
  const bench = dotted(MODES[channel.mode], channel.bench, channel.cells > 1 && `${counted(channel.cells, "cell")} in series`);
  const silence = "The job has stopped reporting. These are its last values. Do not assume that the output is off.";
  return {
    job,
    title: dotted(`Channel ${channel.name}`, channel.sample),
    state: activity(channel),
    about: [bench, job && dotted(jobInWords(job), channel.job ? channel.readings?.step : job.state)],
    message: channel.state === "silent" ? silence : channel.message,
    buttons: channelButtons(channel, job),
    facts: channel.readings ? readingFacts(channel, job) : job ? jobFacts(job) : [],
  };
}

function ofJob(lab, id) {
  const listed = lab.jobs.find(job => job.id === id);
  const {value: job, problem} = listed ? {value: listed} : olderJob.get(`${id} ${lab.name}`, jobsVersion(lab), () => read(lab, `jobs/${id}`));
  if (!job) return {title: `Job ${id}`, message: problem};
  const channel = lab.channels.find(channel => channel.name === job.channel);
  const isLatest = !job.ended_unix_s || (channel && !channel.job && (jobOn(lab, channel) ?? job).id === job.id && channel.sample === job.sample);
  return {
    job,
    title: dotted(`Job ${job.id}`, job.sample),
    state: job.state,
    about: [dotted(job.recipe, settings(job), job.channel && `channel ${job.channel}`, channel && isSimulated(channel) && "simulated")],
    message: job.message,
    buttons: isLatest || job.state === "interrupted" ? jobButtons(job) : [],
    facts: jobFacts(job),
  };
}

function contents(lab, {channel: name, job: id}) {
  if (id) return ofJob(lab, Number(id));
  const channel = lab.channels.find(channel => channel.name === name);
  return channel ? ofChannel(lab, channel) : {title: `Channel ${name}`, message: "This lab has no such channel."};
}

export function showDetail(lab) {
  const here = place(), isOpen = Boolean(lab && (here.channel || here.job));
  const {job, title, state, about = [], message, buttons = [], facts = []} = isOpen ? contents(lab, here) : {};
  const path = hasRuns && job?.folder ? labPath(lab.name, `jobs/${job.id}/plots`) : null, wasOpen = !$("detail").hidden;
  $("detail").hidden = !isOpen;
  $("plots").hidden = !path;
  $("main").classList.toggle("with-detail", isOpen);
  if (path !== plotsPath) {
    plotsPath = path;
    updatePlots();
  }
  if (!isOpen) return;
  $("detail").classList.toggle("offline", !lab.is_online);
  say("detail-title", title);
  say("detail-about", [!hasRuns && `Lab: ${lab.name}`, ...about].filter(Boolean).join("\n"));
  fill($("detail-badge"), state ? [badge(lab.is_online ? state : "offline")] : []);
  fill($("detail-close"), [set(anchor("button quiet", link({...here, channel: null, job: null}), "✕"), {"aria-label": "Close"})]);
  fill($("detail-message"), message ? [make("p", "alert", message)] : []);
  fill($("detail-actions"), [...(maySteer(lab) ? buttons.filter(Boolean) : []), ...reportLink(lab, job)]);
  fill($("detail-facts"), pairs(facts));
  if (!wasOpen) $("detail").focus({preventScroll: true});
}
