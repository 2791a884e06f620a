// The grid of channels, for one lab or for all of a hub's.

import {$, fill, make, set} from "../dom.js";
import {chosenLab, isSimulated, known, link, place, queuedJobs, redraw} from "./lab.js";
import {
  activity, amperes, anchor, badge, charge, counted, degrees, dotted, duration, percent, timeLeft_s, volts,
} from "./words.js";

const MOST_IN_FULL = 16;  // more channels than this are shown compact, until the user chooses
const COUNTED = ["silent", "held", "paused", "running", "ready", "empty", "offline"];

const line = (className, ...texts) => make("div", `line ${className}`, ...texts.map(text => make("span", "", text)));
const bar = (className, share) =>
  make("span", className, set(make("i", ""), {style: `width: ${Math.round(100 * Math.min(Math.max(share, 0), 1))}%`}));

const simulatedTag = (channel, text = "Simulated") => isSimulated(channel) ? make("span", "tag", text) : "";

function leftInWords(channel, job) {
  const run_s = timeLeft_s(channel, job), step_s = channel.readings.step_left_s;
  if (run_s != null) return `${duration(run_s)} left`;
  return step_s != null ? `Step: ${duration(step_s)} left` : `${duration(channel.readings.time_s)} so far`;
}

function idleText(channel) {
  if (channel.job) return channel.recipe;
  return channel.message || (channel.sample ? "Ready for a job." : "No sample is loaded.");
}

function compactLines(channel, job) {
  const {readings} = channel;
  if (!readings) return [line("faint", idleText(channel)), line("faint", channel.capacity_Ah ? charge(channel.capacity_Ah) : "")];
  return [
    line("values", volts(readings.voltage_V), amperes(readings.current_A)),
    line("faint", charge(channel.capacity_Ah ?? Math.abs(readings.step_charge_Ah)), duration(timeLeft_s(channel, job))),
  ];
}

function fullLines(channel, job, waiting) {
  const {readings} = channel, capacity = channel.capacity_Ah ? `Capacity ${charge(channel.capacity_Ah)}` : "";
  const queue = waiting ? `${waiting} queued` : "";
  if (!readings) return [make("p", "message", idleText(channel)), line("faint", dotted(capacity, queue), simulatedTag(channel))];
  const level = readings.soc_known === false ? ["SOC not known"] : [bar("battery", readings.soc), percent(readings.soc)];
  const gauge = readings.soc == null ? "" : make("span", "", ...level);
  const warmth = readings.temperature_degC == null ? "" : degrees(readings.temperature_degC);
  return [
    line("values", volts(readings.voltage_V), amperes(readings.current_A)),
    line("", make("span", "", gauge, gauge && warmth && " · ", warmth), simulatedTag(channel)),
    line("", channel.recipe, queue && make("span", "faint", queue)),
    line("faint", readings.step, charge(Math.abs(readings.step_charge_Ah))),
    line("faint", capacity, make("span", "left", leftInWords(channel, job))),
  ];
}

function card(lab, channel, isCompact, isChosen) {
  const state = lab.is_online ? activity(channel) : "offline", job = lab.jobs.find(job => job.id === channel.job);
  const left_s = timeLeft_s(channel, job), waiting = queuedJobs(lab).filter(job => job.sample === channel.sample).length;
  const face = make("div", "face",
    make("div", "head", make("b", "name", channel.name), make("strong", "sample", channel.sample ?? "")),
    line("state", badge(state), ...(isCompact ? [simulatedTag(channel, "Sim.")] : [])),
    ...(isCompact ? compactLines(channel, job) : fullLines(channel, job, waiting)),
    bar("progress", left_s == null ? 0 : channel.readings.time_s / (channel.readings.time_s + left_s || 1)));
  // What changes is inside the link, so that the link keeps the keyboard's focus.
  return anchor("card", link({view: "channels", lab: lab.name, channel: channel.name}),
    set(face, {"data-state": state, "data-chosen": isChosen}));
}

function showCounts() {
  const states = known.labs.flatMap(lab => lab.channels.map(channel => lab.is_online ? channel.state : "offline"));
  const counts = COUNTED.map(state => [state, states.filter(other => other === state).length]).filter(([, count]) => count);
  fill($("counts"), counts.map(([state, count]) => badge(state, `${count} ${state}`)));
  return states.length;
}

export function showChannels() {
  const total = showCounts(), isLarge = total > MOST_IN_FULL || known.labs.length > 1;
  const isCompact = $("compact").checked = JSON.parse(localStorage.getItem("compact")) ?? total > MOST_IN_FULL;
  const wanted = isLarge ? $("channel-filter").value.trim().toLowerCase() : "";
  const chosen = {lab: chosenLab(), channel: place().channel};
  $("channel-filter").hidden = !isLarge;
  $("labs").className = isCompact ? "compact" : "";
  const groups = known.labs.flatMap(lab => {
    const cards = lab.channels
      .filter(channel => !wanted || dotted(lab.name, channel.name, channel.sample, channel.recipe, channel.state,
        lab.is_online ? activity(channel) : "offline").toLowerCase().includes(wanted))
      .map(channel => card(lab, channel, isCompact, lab === chosen.lab && channel.name === chosen.channel));
    if (wanted && !cards.length) return [];
    const about = lab.is_online ? counted(lab.channels.length, "channel") : "Offline. These are its last known values.";
    const heading = known.labs.length > 1 || !lab.is_online ? [make("h2", "", lab.name, " ", make("span", "faint", about))] : [];
    return [make("div", lab.is_online ? "lab" : "lab offline", ...heading, make("div", "grid", ...cards))];
  });
  fill($("labs"), groups.length ? groups : [make("p", "faint", wanted ? "No channel matches." : "No lab has reported yet.")]);
}

$("channel-filter").oninput = redraw;
$("compact").onchange = () => { localStorage.setItem("compact", $("compact").checked); redraw(); };
