// The lists of robots, doors and lifts, tasks and problems. Rows are kept, so that a button keeps the focus.

import { doorWords, faultWords, isRiding } from "./building.js";
import { byId, count, seconds, setText, toast } from "./dom.js";
import { hasSeveralLevels, levels } from "./levels.js";
import { cancelTask, send } from "./server.js";
import { colourOf, hasFault, isFinished, isGone, isLate, now, view } from "./view.js";

const MOST_TASKS = 100;
const WORDS = { absent: "lost", left: "shut down", open: "waiting", assigned: "under way" };
const TONES = {
  busy: ["driving", "acting", "dwelling", "assigned"],
  good: ["done", "charging"],
  warn: ["paused", "resting", "low_battery", "stopping", "missing", "left", "joining", "blocked"],
  bad: ["failed", "alarm"],
};
const DOOR_TONES = { open: "good", moving: "busy", offline: "bad" };
const rowsOf = new Map();

export function showRobots() {
  const problems = view.fleet.get("problems") ?? [];
  const rows = [...view.robots].map(([name, robot]) => ({
    name,
    colour: colourOf(name),
    ...chip(robot.state),
    detail: robot.task ?? robot.place ?? "",
    note: [
      hasSeveralLevels() && robot.level && `on ${robot.level}`,
      robot.waiting_at && `${isRiding(name) ? "rides" : "waits at"} ${robot.waiting_at}`,
      robot.waiting_for?.length && `waits for ${robot.waiting_for.join(", ")}`,
      ...problems.filter((text) => text.startsWith(`${name} `)).map((text) => text.slice(name.length + 1)),
    ],
    number: robot.battery == null ? "–" : `${Math.round(100 * robot.battery)}%`,
    alarming: robot.low_battery,
    action: robotAction(name, robot),
  }));
  showRows(byId("robots"), rows);
  const working = [...view.robots.values()].filter((robot) => !isGone(robot)).length;
  setText(byId("robot-count"), working === rows.length ? `${working}` : `${working} of ${rows.length}`);
  if (byId("problems").dataset.shown !== problems.join()) {
    byId("problems").dataset.shown = problems.join();
    const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
    byId("problems").replaceChildren(...problems.map(item));
  }
}

/** Unfinished tasks keep their order, so that no button moves from under a finger. */
export function showTasks() {
  const wanted = byId("search").value.trim().toLowerCase();
  const words = (name, task) => [name, WORDS[task.state] ?? task.state, ...(task.robots ?? [])];
  const found = [...view.tasks].filter((each) => !wanted || words(...each).join(" ").toLowerCase().includes(wanted));
  const open = found.filter(([, task]) => !isFinished(task));
  const finished = found.filter(([, task]) => isFinished(task)).sort(([, a], [, b]) => b.finished - a.finished);
  // Where they do not all fit, those under way go first.
  if (open.length > MOST_TASKS) open.sort(([, a], [, b]) => (a.state === "open") - (b.state === "open"));
  const shown = [...open, ...finished].slice(0, MOST_TASKS);
  showRows(byId("tasks"), shown.map(([name, task]) => taskRow(name, task)));
  setText(byId("task-count"), view.tasks.size.toLocaleString("en"));
  const more = found.length - shown.length;
  setText(byId("more"), more ? `And ${count(more, "more task")}. Use Find to see one.` : found.length ? "" : "None.");
}

function chip(state) {
  const tone = hasFault({ state }) ? "bad" : Object.keys(TONES).find((key) => TONES[key].includes(state));
  return { word: WORDS[state] ?? state.replaceAll("_", " "), tone };
}

/** What is closed, and then the other lifts and doors. */
export function showBuilding() {
  const fitted = new Map(levels().flatMap(({ name, outlines }) => outlines.map((each) => [each.name, { ...each, level: name }])));
  const closed = new Map((view.site.get("closed") ?? []).map((each) => [each.name, each]));
  const named = (wanted) => [...fitted.values()].filter(({ kind }) => kind === wanted).map(({ name }) => name);
  const names = new Set([...closed.keys(), ...named("lift"), ...named("door")]);
  showRows(byId("building"), [...names].map((name) => buildingRow(name, fitted.get(name), closed.get(name))));
  byId("building-panel").hidden = !names.size;
  const kinds = new Set([...fitted.values()].map(({ kind }) => kind));
  for (const kind of ["door", "lift", "zone"]) byId(`key-${kind}`).hidden = !kinds.has(kind);
  byId("key-closed").hidden = !closed.size;
}

function buildingRow(name, outline, closure) {
  const state = view.devices.get(name);
  const kind = outline?.kind ?? "area";
  const level = kind === "lift" ? state?.level : (outline ?? closure).level;
  const where = hasSeveralLevels() && level ? `${kind} ${kind === "lift" ? "at" : "on"} ${level}` : kind;
  const waiting = [...view.robots].filter(([robot, row]) => row.waiting_at === name && !isRiding(robot));
  return {
    name,
    ...buildingChip(state, closure),
    detail: [where, state?.robot && `for ${state.robot}`].filter(Boolean).join(" · "),
    note: [waiting.length && `waiting: ${waiting.map(([robot]) => robot).join(", ")}`],
    number: "",
  };
}

function buildingChip(state, closure) {
  if (closure) return closure.fault ? { word: faultWords(closure.fault), tone: "bad" } : { word: "closed", tone: "warn" };
  if (!state) return { word: "no word", tone: "warn" };
  if (state.available === false) return { word: "unavailable", tone: "bad" };
  return { word: doorWords(state), tone: DOOR_TONES[state.door] };
}

function taskRow(name, task) {
  const wait = (task.finished ?? now()) - task.released;
  const step = task.steps > 1 && task.state !== "done" && `step ${task.step + 1}/${task.steps}`;
  const doing = [task.action, task.at && `at ${task.at}`].filter(Boolean).join(" ");
  const unexplained = task.state === "open" && (wait < 0 ? "not yet released" : "waiting for a robot");
  return {
    name,
    ...chip(task.state),
    detail: [task.robots?.join(", "), step, doing].filter(Boolean).join(" · "),
    note: [task.reason ?? unexplained, isLate(task) && "late"],
    number: wait >= 0 ? seconds(wait) : "–",
    alarming: isLate(task),
    action: !isFinished(task) && ["Cancel", () => cancelTask(name)],
  };
}

function robotAction(name, robot) {
  const ask = (verb) => send("POST", `robots/${encodeURIComponent(name)}/${verb}`);
  const retire = async () => {
    const sure = confirm(`Retire ${name} for good? It must be switched off, and off the floor.`);
    if (sure && (await ask("retire"))) toast(`${name} is retired`, "good");
  };
  if (isGone(robot)) return robot.state !== "retired" && ["Retire", retire];
  return robot.paused ? ["Resume", () => ask("resume")] : ["Pause", () => ask("pause")];
}

function showRows(body, rows) {
  const before = rowsOf.get(body) ?? new Map();
  const made = () => byId("row").content.firstElementChild.cloneNode(true);
  const kept = new Map(rows.map(({ name }) => [name, before.get(name) ?? made()]));
  rowsOf.set(body, kept);
  for (const [name, element] of before) if (!kept.has(name)) element.remove();
  rows.forEach((row, index) => {
    const element = kept.get(row.name);
    fill(element, row);
    if (body.children[index] !== element) body.insertBefore(element, body.children[index] ?? null);
  });
}

function fill(element, { name, colour, word, tone = "", detail, note, number, alarming, action }) {
  const part = (selector) => element.querySelector(selector);
  setText(part(".name"), name);
  setText(part(".chip"), word, tone);
  setText(part(".detail"), detail);
  setText(part(".note"), note.filter(Boolean).join("; "));
  setText(part(".number"), number, alarming ? "bad" : "");
  if (colour) part(".dot").style.background = colour;
  const button = part("button");
  if (button.hidden === Boolean(action)) button.hidden = !action;
  if (!action) return;
  if (button.textContent !== action[0]) button.ariaLabel = `${(button.textContent = action[0])} ${name}`;
  button.onclick = action[1];
}
