// Joins the page's parts, and says when there is no fleet, no majority or no connection.

import { byId, setText } from "./dom.js";
import { showFigures } from "./figures.js";
import { Floor } from "./floor.js";
import { listLevels, showLevels } from "./levels.js";
import { Player, TICK } from "./player.js";
import { follow, send } from "./server.js";
import { showBuilding, showRobots, showTasks } from "./tables.js";
import { Tools } from "./tools.js";
import { applyChanges, view } from "./view.js";

const floor = new Floor(byId("floor"), (x, y) => tools.click(x, y));
const tools = new Tools(floor);
const player = new Player(show);

function show(changes) {
  applyChanges(changes);
  if (changes.scene) {
    floor.showScene();
    tools.listPlaces();
    listLevels(() => floor.showLevel());
  }
  if (changes.site || changes.devices) floor.redrawScenery();
  byId("alarm").hidden = !view.site.get("alarm");
  showLink(...linkWords());
  showLevels();
  showRobots();
  showBuilding();
  showTasks();
  showFigures();
  floor.redraw();
}

function begin(changes) {
  for (const section of Object.values(view)) section.clear();
  show({ scene: {}, ...changes });
  const [bag, namespace] = [view.fleet.get("bag"), view.fleet.get("namespace")];
  const title = bag ?? (namespace ? `Fleet /${namespace}` : "Fleet");
  setText(byId("title"), title);
  document.title = `${title} · etlp`;
  document.body.classList.toggle("replay", bag !== undefined);
  if (bag !== undefined) floor.glide = TICK;
  player.connect(view.fleet.get("duration"));
}

/** The chip's word and tone, the banner's text, and whether what is shown may be out of date. */
function linkWords() {
  const { link, bag, error, paused, missing, without_pose } = Object.fromEntries(view.fleet);
  const awaited = [...(missing ?? []), ...(without_pose ?? [])].join(", ");
  const waiting = awaited ? ` Waiting for ${awaited}.` : "";
  if (bag !== undefined) return ["replay", "busy"];
  if (link === "connecting") return ["connecting", "", "", true];
  if (link === "no_fleet") return ["no fleet", "bad", `No fleet answers. This page keeps looking. (${error})`, true];
  if (link === "gathering") return ["gathering", "warn", `The fleet is gathering.${waiting}`];
  if (link === "no_majority") {
    return ["no majority", "bad", `No majority: the robots have stopped, and take no requests.${waiting}`];
  }
  return paused ? ["paused", "warn", "The fleet is paused."] : ["live", "good"];
}

function showLink(word, tone, text = "", outdated = false) {
  setText(byId("link"), word, tone);
  setText(byId("banner"), text, tone);
  byId("banner").hidden = !text;
  document.body.classList.toggle("outdated", outdated);
  setText(byId("pause-all"), view.fleet.get("paused") ? "Resume fleet" : "Pause fleet");
}

function showLost(refusal) {
  const why = refusal ? `The server refuses: ${refusal}.` : "A fleet goes on without it.";
  showLink("no connection", "bad", `No connection to the dashboard's server. ${why} Trying again…`, true);
}

byId("pause-all").onclick = () => send("POST", view.fleet.get("paused") ? "resume" : "pause");
byId("zoom-in").onclick = () => floor.camera.zoom(1.5);
byId("zoom-out").onclick = () => floor.camera.zoom(1 / 1.5);
byId("fit").onclick = () => floor.camera.fit();
byId("search").oninput = showTasks;
follow((changes, first) => (first ? begin : show)(changes), showLost);
