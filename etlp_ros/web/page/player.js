// Plays a bag: it asks the server how the view differs at the slider's time.

import { byId, setText } from "./dom.js";

export const TICK = 100;

export class Player {
  #shown = 0;
  #playing = false;
  #asking = false;
  #connection = 0;
  #tickedAt = performance.now();

  constructor(onChanges) {
    this.onChanges = onChanges;
    this.slider = byId("time");
    this.time = 0;
    this.slider.oninput = () => (this.time = this.slider.valueAsNumber);
    byId("play").onclick = () => {
      if (!this.#playing && this.time >= this.duration) this.time = 0;
      this.#play(!this.#playing);
    };
    setInterval(() => this.#tick(), TICK);
  }

  /** Each connection begins with the view at time 0. A live fleet has no duration. */
  connect(duration) {
    const first = this.duration === undefined;
    [this.duration, this.#shown] = [duration && Math.ceil(10 * duration) / 10, 0];
    this.#connection++;
    byId("player").hidden = duration === undefined;
    this.slider.max = this.duration ?? 0;
    if (first) this.#play(true);
  }

  #play(playing) {
    this.#playing = playing;
    setText(byId("play"), playing ? "Pause" : "Play");
  }

  async #tick() {
    const passed = Math.min(performance.now() - this.#tickedAt, 1000) / 1000;
    this.#tickedAt = performance.now();
    if (this.duration === undefined || document.hidden) return;
    this.time = Math.min(this.time + this.#playing * passed * byId("speed").value, this.duration);
    if (this.time >= this.duration) this.#play(false);
    this.slider.value = this.time;
    setText(byId("clock"), `${clock(this.time)} / ${clock(this.duration)}`);
    if (this.#asking || this.time === this.#shown) return;
    const [time, connection] = [this.time, this.#connection];
    this.#asking = true;
    const response = await fetch(`api/replay?from=${this.#shown}&to=${time}`).catch(() => null);
    const changes = response?.ok && (await response.json().catch(() => null));
    this.#asking = false;
    if (!changes || connection !== this.#connection) return;
    this.#shown = time;
    this.onChanges(changes);
  }
}

const clock = (time) => `${Math.floor(time / 60)}:${String(Math.floor(time % 60)).padStart(2, "0")}`;
