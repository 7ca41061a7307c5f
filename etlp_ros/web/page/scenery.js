// Draws what stands still: the walls, the lanes, the places and a scale.

import { view } from "./view.js";

const MOST_LABELS = 60;

/** The map as a picture with a pixel a cell, which is opaque where the cell is blocked. */
export async function wallPicture(floor) {
  const packed = Uint8Array.from(atob(floor.blocked), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bits = new Uint8Array(await new Response(stream).arrayBuffer());
  const [rows, columns] = floor.shape;
  const image = new ImageData(columns, rows);
  for (let cell = 0; cell < rows * columns; cell++) {
    image.data[4 * cell + 3] = bits[cell >> 3] & (128 >> (cell & 7)) ? 255 : 0;
  }
  return { floor, bitmap: await createImageBitmap(image) };
}

/** The points that bound the map, the lanes and the places. */
export function sceneryPoints() {
  const floor = view.scene.get("floor");
  const points = (view.scene.get("places") ?? []).map(({ x, y }) => [x, y]);
  for (const [x, y, endX, endY] of view.scene.get("lanes") ?? []) points.push([x, y], [endX, endY]);
  if (!floor) return points;
  const [x, y, yaw] = floor.origin;
  const [height, width] = floor.shape.map((cells) => cells * floor.resolution);
  for (const [along, across] of [[0, 0], [width, 0], [0, height], [width, height]]) {
    const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
    points.push([x + cos * along - sin * across, y + sin * along + cos * across]);
  }
  return points;
}

export function drawScenery(pen, camera, theme, walls) {
  pen.clearRect(0, 0, camera.width, camera.height);
  if (walls) drawWalls(pen, camera, theme, walls);
  pen.globalCompositeOperation = "destination-over";
  drawLanes(pen, camera, theme);
  pen.fillStyle = theme.floor;
  pen.fillRect(0, 0, camera.width, camera.height);
  pen.globalCompositeOperation = "source-over";
  drawPlaces(pen, camera, theme);
  drawScale(pen, camera, theme);
}

const shortened = (text) => (text.length > 24 ? `${text.slice(0, 23)}…` : text);

export function label(pen, theme, text, left, top, colour) {
  const short = shortened(text);
  Object.assign(pen, { textAlign: "center", lineWidth: 3, strokeStyle: theme.floor, fillStyle: colour });
  pen.strokeText(short, left, top);
  pen.fillText(short, left, top);
}

/** Adds an arrow's head, with its tip at a point, to the present path. */
export function arrowHead(pen, left, top, angle, size) {
  pen.moveTo(left - size * Math.cos(angle - 0.5), top - size * Math.sin(angle - 0.5));
  pen.lineTo(left, top);
  pen.lineTo(left - size * Math.cos(angle + 0.5), top - size * Math.sin(angle + 0.5));
}

function drawWalls(pen, camera, theme, { floor, bitmap }) {
  const [x, y, yaw] = floor.origin;
  const cell = floor.resolution * camera.scale;
  pen.save();
  pen.translate(...camera.toScreen(x, y));
  pen.scale(cell, -cell);
  pen.rotate(yaw);
  pen.imageSmoothingEnabled = cell < 1;
  pen.drawImage(bitmap, 0, 0);
  pen.restore();
  Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: theme.wall });
  pen.fillRect(0, 0, camera.width, camera.height);
}

function drawLanes(pen, camera, theme) {
  const lanes = view.scene.get("lanes") ?? [];
  const known = new Set(lanes.map(String));
  pen.beginPath();
  for (const [x, y, endX, endY] of lanes) {
    const [[left, top], [endLeft, endTop]] = [camera.toScreen(x, y), camera.toScreen(endX, endY)];
    pen.moveTo(left, top);
    pen.lineTo(endLeft, endTop);
    if (!known.has(String([endX, endY, x, y])) && Math.hypot(endLeft - left, endTop - top) > 16) {
      arrowHead(pen, (left + endLeft) / 2, (top + endTop) / 2, Math.atan2(endTop - top, endLeft - left), 7);
    }
  }
  Object.assign(pen, { strokeStyle: theme.lane, lineWidth: 1.5 });
  pen.stroke();
}

function drawPlaces(pen, camera, theme) {
  const half = Math.min(Math.max(0.4 * camera.scale, 3), 18);
  const shown = (view.scene.get("places") ?? [])
    .map((place) => [place, ...camera.toScreen(place.x, place.y)])
    .filter(([, left, top]) => left > 0 && top > 0 && left < camera.width && top < camera.height);
  pen.font = `11px ${theme.font}`;
  for (const [{ kind }, left, top] of shown) {
    Object.assign(pen, { strokeStyle: theme[kind ?? "place"], lineWidth: 1.5 });
    pen.strokeRect(left - half, top - half, 2 * half, 2 * half);
  }
  // A name is left out where it would cover a place or another name. Each is a centre and half-sides.
  const taken = shown.map(([, left, top]) => [left, top, half, half]);
  for (const [{ name }, left, top] of shown.length <= MOST_LABELS ? shown : []) {
    const [middle, reach] = [top + half + 8, pen.measureText(shortened(name)).width / 2 + 3];
    if (taken.some(([x, y, wide, high]) => Math.abs(x - left) < wide + reach && Math.abs(y - middle) < high + 6)) continue;
    taken.push([left, middle, reach, 6]);
    label(pen, theme, name, left, middle + 4, theme.soft);
  }
}

function drawScale(pen, camera, theme) {
  const power = 10 ** Math.floor(Math.log10(100 / camera.scale));
  const metres = power * [5, 2, 1].find((step) => step * power * camera.scale <= 100.001);
  const [length, top] = [metres * camera.scale, camera.height - 6];
  pen.fillStyle = theme.soft;
  pen.fillRect(10, top, length, 2);
  pen.textAlign = "left";
  pen.fillText(`${+metres.toPrecision(1)} m`, 14 + length, top + 3);
}
