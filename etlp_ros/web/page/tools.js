// Turns clicks on the floor, and the choice of a place, into tasks.

import { byId, setText, toast } from "./dom.js";
import { hasSeveralLevels, isShown, shownLevel } from "./levels.js";
import { cancelTask, send } from "./server.js";
import { view } from "./view.js";

/** A click within so many pixels of a place means that place. */
const SNAP = 12;
/** Milliseconds within which a click on the same spot is part of a double click. */
const DOUBLE_CLICK = 500;

export class Tools {
  #last = { spot: "", at: 0 };

  constructor(floor) {
    this.floor = floor;
    byId("tools").onchange = () => this.show(null);
    document.addEventListener("keydown", (event) => event.key === "Escape" && this.show(null));
    byId("place-form").onsubmit = (event) => {
      event.preventDefault();
      this.#choose(view.scene.get("places")[byId("place").selectedIndex]);
    };
    this.show(null);
  }

  get #tool() {
    return view.fleet.has("bag") ? "look" : document.querySelector("[name=tool]:checked").value;
  }

  /** `mark` is the first point of a delivery, or null. */
  show(mark) {
    const tool = this.#tool;
    const places = view.scene.get("places") ?? [];
    const [hint, verb] = {
      task: ["Click the floor to send a robot there.", "Send"],
      delivery: mark ? ["Now click where to take it. Esc cancels.", "To"] : ["Click where to pick up.", "From"],
      look: ["Drag to pan. Scroll or pinch to zoom.", ""],
    }[tool];
    setText(byId("hint"), hint);
    setText(byId("place-button"), verb);
    byId("place-form").hidden = tool === "look" || !places.length;
    byId("actions-label").hidden = tool !== "delivery";
    this.floor.canvas.classList.toggle("looking", tool === "look");
    this.floor.mark = mark;
    this.floor.redraw();
  }

  listPlaces() {
    const option = ({ name, level }) => new Option(hasSeveralLevels() ? `${name} (${level})` : name);
    byId("place").replaceChildren(...(view.scene.get("places") ?? []).map(option));
    this.show(null);
  }

  click(x, y) {
    const pixels = (place) => Math.hypot(place.x - x, place.y - y) * this.floor.camera.scale;
    const near = (view.scene.get("places") ?? []).filter((place) => isShown(place.level) && pixels(place) <= SNAP);
    const level = hasSeveralLevels() ? shownLevel().name : undefined;
    this.#choose(near.sort((a, b) => pixels(a) - pixels(b))[0] ?? { x: +x.toFixed(2), y: +y.toFixed(2), level });
  }

  #choose(spot) {
    const [last, first] = [this.#last, this.floor.mark];
    this.#last = { spot: `${spot.x},${spot.y},${spot.level}`, at: performance.now() };
    if (last.spot === this.#last.spot && this.#last.at - last.at < DOUBLE_CLICK) return;
    if (this.#tool === "task") submit(step(spot));
    if (this.#tool !== "delivery") return;
    const [pick, drop] = byId("actions").checked ? ["pick", "drop"] : [];
    if (first) submit({ steps: [step(first, pick), step(spot, drop)] });
    this.show(first ? null : spot);
  }
}

const step = ({ name, x, y, level }, action) => (name ? { at: name, action } : { x, y, level, action });

async function submit(task) {
  const answer = await send("POST", "tasks", task);
  if (!answer) return;
  const text = answer.warning ? `may never be done: ${answer.warning}` : "is accepted";
  toast(`${answer.task} ${text}`, answer.warning ? "warn" : "good", () => cancelTask(answer.task));
}
