// What the server has said: a Map for each section of web/view.py. Names are never object keys.

export const view = Object.fromEntries(
  ["fleet", "site", "scene", "devices", "robots", "poses", "paths", "tasks"].map((name) => [name, new Map()]),
);

export function applyChanges(changes) {
  for (const [section, values] of Object.entries(changes)) {
    for (const [key, value] of Object.entries(values)) {
      if (value === null) view[section].delete(key);
      else view[section].set(key, value);
    }
  }
}

export const isGone = (robot) => ["absent", "left", "retired", "missing"].includes(robot.state);
export const hasFault = (robot) => ["absent", "no_pose", "no_navigation", "off_map", "no_majority"].includes(robot.state);
export const isFinished = (task) => ["done", "cancelled", "failed"].includes(task.state);
export const now = () => view.fleet.get("time") ?? 0;
export const isLate = (task) => task.due !== undefined && (task.finished ?? now()) > task.due;

const hues = new Map();

/** Hues far apart, in the order in which robots are first seen. */
export function colourOf(robot) {
  if (!hues.has(robot)) hues.set(robot, (215 + 137.5 * hues.size) % 360);
  return `hsl(${hues.get(robot)} 62% 44%)`;
}
