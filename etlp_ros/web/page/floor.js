// Draws the floor: the scenery, which is kept as a picture, and over it the tasks and the robots.

import { Camera } from "./camera.js";
import { isRiding } from "./building.js";
import { isShown, levels, shownLevel } from "./levels.js";
import { arrowHead, drawScenery, label, sceneryPoints, wallPicture } from "./scenery.js";
import { colourOf, isFinished, isGone, isLate, now, view } from "./view.js";

/** Milliseconds over which a robot glides to its newest pose, which is about as often as they come. */
const GLIDE = 280;
const LONGEST_GLIDE = 3;
const LEAST_RADIUS = 5;
const MOST_LABELLED = 20;
const COLOURS = [
  "floor", "wall", "lane", "task", "place", "parking", "charger", "door", "lift", "zone", "bad", "soft", "text", "accent",
];

export class Floor {
  /** A delivery's first point, while its second is awaited. */
  mark = null;
  glide = GLIDE;
  #scenery = document.createElement("canvas");
  #sceneryKey = "";
  #scenePoints = [];
  #bounds = null;
  #walls = null;
  #motions = new Map();
  #requested = false;

  constructor(canvas, onClick) {
    this.canvas = canvas;
    this.camera = new Camera(canvas, () => this.#extent(), () => this.redraw(), onClick);
    new ResizeObserver(() => this.#restyle()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#restyle();
    canvas.onfocus = canvas.onblur = () => this.redraw();
    this.#restyle();
  }

  showScene() {
    [this.#scenePoints, this.#bounds] = [sceneryPoints(), null];
    this.showLevel();
  }

  async showLevel() {
    const { floor } = shownLevel();
    const walls = floor && (await wallPicture(floor));
    if (floor === shownLevel().floor) this.#walls = walls;
    this.redrawScenery();
  }

  redrawScenery() {
    this.#sceneryKey = "";
    this.redraw();
  }

  redraw() {
    if (this.#requested) return;
    this.#requested = true;
    requestAnimationFrame((time) => {
      this.#requested = false;
      this.#draw(time);
    });
  }

  #restyle() {
    const style = getComputedStyle(this.canvas);
    this.theme = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    this.theme.font = style.fontFamily;
    Object.assign(this.camera, { width: this.canvas.clientWidth || 1, height: this.canvas.clientHeight || 1 });
    this.redrawScenery();
  }

  #draw(time) {
    const { camera, theme } = this;
    if (camera.fits) camera.showAll();
    const key = [camera.x, camera.y, camera.scale, devicePixelRatio].join();
    if (key !== this.#sceneryKey) drawScenery(this.#pen(this.#scenery), camera, theme, this.#walls);
    this.#sceneryKey = key;
    const pen = this.#pen(this.canvas);
    pen.drawImage(this.#scenery, 0, 0, camera.width, camera.height);
    const robots = this.#placeRobots(time);
    this.#drawTasks(pen);
    for (const robot of robots.values()) this.#drawPath(pen, robot);
    for (const robot of robots.values()) this.#drawRobot(pen, robot);
    this.#drawWaits(pen, robots);
    pen.font = `600 11px ${theme.font}`;
    for (const { name, row, left, top, radius } of robots.values()) {
      if (isGone(row)) label(pen, theme, `${name}: lost`, left, top - radius - 5, theme.bad);
      else if (robots.size <= MOST_LABELLED || radius > 11) label(pen, theme, name, left, top - radius - 5, theme.text);
      if (row.waiting_at && !isGone(row) && !isRiding(name)) label(pen, theme, "waits", left, top + radius + 12, theme.bad);
    }
    if (this.mark && isShown(this.mark.level)) this.#drawCross(pen, ...camera.toScreen(this.mark.x, this.mark.y));
    if (this.canvas.matches(":focus-visible")) this.#drawCross(pen, camera.width / 2, camera.height / 2);
  }

  #pen(canvas) {
    const [width, height] = [this.camera.width, this.camera.height].map((side) => Math.ceil(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.lineJoin = "round";
    return pen;
  }

  /** That of the map or the lanes. With neither, it grows to hold all that has been seen. */
  #extent() {
    const mapped = levels().some(({ floor, lanes }) => floor || lanes.length);
    const points = this.#bounds ? [] : [...this.#scenePoints];
    if (!mapped) {
      points.push(...view.poses.values());
      for (const task of view.tasks.values()) points.push(...(task.route ?? []));
    }
    for (const [x, y] of points) {
      const margin = mapped ? 0.1 : 2;
      const [left, bottom, right, top] = this.#bounds ?? [Infinity, Infinity, -Infinity, -Infinity];
      if (x >= left && x <= right && y >= bottom && y <= top && !mapped) continue;
      this.#bounds = [
        Math.min(left, x - margin), Math.min(bottom, y - margin),
        Math.max(right, x + margin), Math.max(top, y + margin),
      ];
    }
    return this.#bounds ?? [-5, -5, 5, 5];
  }

  /** Where on the screen each robot is at this instant, by name. */
  #placeRobots(time) {
    const robots = new Map();
    for (const [name, pose] of view.poses) {
      const row = view.robots.get(name);
      if (!row || row.state === "retired" || !isShown(row.level)) {
        this.#motions.delete(name);
        continue;
      }
      let motion = this.#motions.get(name);
      if (motion?.to !== pose) {
        const near = motion && Math.hypot(pose[0] - motion.at[0], pose[1] - motion.at[1]) < LONGEST_GLIDE;
        this.#motions.set(name, (motion = { from: near ? motion.at : pose, to: pose, since: time }));
      }
      const { from, to } = motion;
      const share = from === to ? 1 : Math.min((time - motion.since) / this.glide, 1);
      const turn = Math.atan2(Math.sin(to[2] - from[2]), Math.cos(to[2] - from[2]));
      motion.at = [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1]), from[2] + share * turn];
      if (share < 1) this.redraw();
      const [left, top] = this.camera.toScreen(...motion.at);
      const radius = Math.max(row.radius * this.camera.scale, row.radius ? 2 : LEAST_RADIUS + 3);
      robots.set(name, { name, row, left, top, radius, yaw: motion.at[2] });
    }
    return robots;
  }

  #drawTasks(pen) {
    const { camera, theme } = this;
    const size = Math.min(Math.max(0.18 * camera.scale, 3), 7);
    const spots = new Map();
    for (const task of view.tasks.values()) {
      const spot = shownStep(task);
      if (!spot || isFinished(task) || task.released > now()) continue;
      const colour = task.robots ? colourOf(task.robots[0]) : isLate(task) ? theme.bad : theme.task;
      if (task.robots || !spots.has(String(spot))) spots.set(String(spot), [spot, colour]);
    }
    for (const [spot, colour] of spots.values()) {
      const [left, top] = camera.toScreen(...spot);
      pen.beginPath();
      pen.moveTo(left, top - size);
      pen.lineTo(left + size, top);
      pen.lineTo(left, top + size);
      pen.lineTo(left - size, top);
      pen.fillStyle = colour;
      pen.fill();
    }
  }

  /** Its planned path, or where it has none, a dashed line to its task. */
  #drawPath(pen, { name, row, left, top }) {
    const task = view.tasks.get(row.task);
    const planned = (view.paths.get(name) ?? []).map((corner) => this.camera.toScreen(...corner));
    const goal = task && shownStep(task);
    if (isGone(row) || !(planned.length || goal)) return;
    pen.beginPath();
    pen.moveTo(left, top);
    for (const corner of planned.length ? ahead(planned, left, top) : [this.camera.toScreen(...goal)]) {
      pen.lineTo(...corner);
    }
    pen.save();
    pen.setLineDash(planned.length ? [] : [4, 5]);
    Object.assign(pen, { strokeStyle: colourOf(name), lineWidth: 2, globalAlpha: 0.55 });
    pen.stroke();
    pen.restore();
  }

  #drawRobot(pen, { name, row, left, top, radius, yaw }) {
    const unsure = isGone(row) || row.state === "no_pose";
    pen.fillStyle = unsure ? this.theme.wall : colourOf(name);
    // A pale halo shows a robot that is only a speck at its true size.
    for (const [size, opacity] of [[LEAST_RADIUS + 1, 0.35], [radius, 1]]) {
      pen.globalAlpha = opacity;
      pen.beginPath();
      pen.arc(left, top, size, 0, 2 * Math.PI);
      pen.fill();
    }
    Object.assign(pen, { strokeStyle: unsure ? this.theme.bad : "#fff", lineWidth: Math.min(radius / 4, 2) });
    if (unsure) return pen.stroke();
    pen.beginPath();
    arrowHead(pen, left + 0.6 * radius * Math.cos(yaw), top - 0.6 * radius * Math.sin(yaw), -yaw, 0.8 * radius);
    return pen.stroke();
  }

  #drawWaits(pen, robots) {
    const lineWidth = Math.min(Math.max(this.camera.scale / 15, 0.8), 2);
    pen.beginPath();
    for (const robot of robots.values()) {
      for (const other of (robot.row.waiting_for ?? []).map((name) => robots.get(name)).filter(Boolean)) {
        const angle = Math.atan2(other.top - robot.top, other.left - robot.left);
        const edge = ({ left, top }, reach) => [left + reach * Math.cos(angle), top + reach * Math.sin(angle)];
        pen.moveTo(...edge(robot, robot.radius));
        pen.lineTo(...edge(other, -other.radius));
        arrowHead(pen, ...edge(other, -other.radius), angle, 3.5 * lineWidth);
      }
    }
    Object.assign(pen, { strokeStyle: this.theme.bad, lineWidth });
    pen.stroke();
  }

  #drawCross(pen, left, top) {
    pen.fillStyle = this.theme.accent;
    pen.fillRect(left - 10, top - 1, 20, 2);
    pen.fillRect(left - 1, top - 10, 2, 20);
  }
}

/** The point of a task's present step, if that is on the shown level. */
const shownStep = (task) => isShown(task.route_levels?.[task.step]) && task.route?.[task.step];

/** The corners after the leg that a point is on. A path may begin a little behind its robot. */
function ahead(corners, left, top) {
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const detour = (index) =>
    apart(corners[index], [left, top]) + apart([left, top], corners[index + 1]) - apart(corners[index], corners[index + 1]);
  let leg = 0;
  while (leg + 2 < corners.length && detour(leg + 1) < detour(leg) - 0.1) leg++;
  return corners.slice(Math.min(leg + 1, corners.length - 1));
}
