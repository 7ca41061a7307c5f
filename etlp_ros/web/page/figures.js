// Service time, throughput, the queue and the last epoch.

import { byId, count, seconds, setText } from "./dom.js";
import { now, view } from "./view.js";

/** Seconds over which throughput is counted. */
const WINDOW = 300;
const POINTS = 40;

export function showFigures() {
  const tasks = [...view.tasks.values()];
  const done = tasks.filter((task) => task.state === "done" && task.finished >= task.released);
  done.sort((a, b) => a.finished - b.finished);
  showService(done.map((task) => task.finished - task.released));
  showThroughput(done.map((task) => task.finished));

  const having = (state) => tasks.filter((task) => task.state === state && !(task.released > now())).length;
  const failed = having("failed") ? `, ${having("failed")} failed` : "";
  setText(byId("queue"), `${having("open").toLocaleString("en")} waiting`);
  setText(byId("queue-note"), `${having("assigned")} under way${failed}`);

  const epoch = view.fleet.get("epoch");
  const gap = epoch?.gap < 1e-9 ? "0" : epoch?.gap?.toPrecision(2);
  const verdict = epoch?.status === "optimal" ? `proved gap ${gap}` : epoch?.status.replaceAll("_", " ");
  setText(byId("epoch"), epoch?.rounds == null ? "–" : count(epoch.rounds, "round"));
  setText(byId("epoch-note"), epoch ? `no. ${epoch.number}, ${verdict}` : "none yet");
}

function showService(times) {
  let sum = 0;
  const means = times.map((time, index) => (sum += time) / (index + 1));
  const mean = means.at(-1);
  setText(byId("service"), times.length ? (mean < 100 ? `${mean.toFixed(1)} s` : seconds(mean)) : "–");
  const worst = seconds(times.reduce((most, time) => Math.max(most, time), 0));
  setText(byId("service-note"), times.length ? `mean of ${times.length}, worst ${worst}` : "no task done yet");
  plot("service-line", (share) => means[Math.round(share * (means.length - 1))]);
}

function showThroughput(ends) {
  // A fleet remembers only its last thousand tasks, so the time before those does not count.
  const start = ends.length > 900 ? ends[0] : 0;
  const rate = (time) => {
    const from = Math.max(time - WINDOW, start);
    return (60 * ends.filter((end) => end > from && end <= time + 0.1).length) / Math.max(time - from, 10);
  };
  setText(byId("throughput"), ends.length ? `${rate(now()).toFixed(1)} / min` : "–");
  setText(byId("throughput-note"), `over the last ${seconds(Math.min(Math.max(now() - start, 0), WINDOW))}`);
  const first = Math.max(start, now() - 6 * WINDOW);
  plot("throughput-line", (share) => rate(first + share * (now() - first)));
}

/** Draws a function of the share of the way from left to right. */
function plot(id, valueAt) {
  const values = Array.from({ length: POINTS + 1 }, (_, index) => valueAt(index / POINTS));
  const most = Math.max(...values);
  const points = values.map((value, index) => `${(100 * index) / POINTS},${(30 - (30 * value) / most).toFixed(1)}`);
  byId(id).setAttribute("points", most > 0 ? points.join(" ") : "");
}
