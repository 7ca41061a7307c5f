// The lists of robots, tasks and problems. Rows are kept, so that a button keeps the focus.

import { byId, count, seconds, setText, toast } from "./dom.js";
import { cancelTask, send } from "./server.js";
import { colourOf, isFinished, isGone, isLate, now, view } from "./view.js";

const MOST_TASKS = 100;
const WORDS = { absent: "lost", left: "shut down", open: "waiting", assigned: "under way" };
const TONES = {
  busy: ["driving", "acting", "dwelling", "assigned"],
  good: ["done", "charging"],
  warn: ["paused", "resting", "low_battery", "stopping", "missing", "left", "joining", "blocked"],
  bad: ["absent", "failed", "no_pose", "no_navigation", "off_map", "no_majority"],
};
const rowsOf = new Map();

export function showRobots() {
  const problems = view.fleet.get("problems") ?? [];
  const rows = [...view.robots].map(([name, robot]) => ({
    name,
    colour: colourOf(name),
    state: robot.state,
    detail: robot.task ?? robot.place ?? "",
    note: [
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

function taskRow(name, task) {
  const wait = (task.finished ?? now()) - task.released;
  const step = task.steps > 1 && task.state !== "done" && `step ${task.step + 1}/${task.steps}`;
  const doing = [task.action, task.at && `at ${task.at}`].filter(Boolean).join(" ");
  const unexplained = task.state === "open" && (wait < 0 ? "not yet released" : "waiting for a robot");
  return {
    name,
    state: task.state,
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

function fill(element, { name, colour, state, detail, note, number, alarming, action }) {
  const part = (selector) => element.querySelector(selector);
  const tone = Object.keys(TONES).find((key) => TONES[key].includes(state)) ?? "";
  setText(part(".name"), name);
  setText(part(".chip"), WORDS[state] ?? state.replaceAll("_", " "), tone);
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
