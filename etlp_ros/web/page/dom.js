// Whatever comes from the fleet reaches the page through `setText`, and so stays text.

export const byId = (id) => document.getElementById(id);

export function setText(element, text, tone) {
  if (element.textContent !== text) element.textContent = text;
  if (tone !== undefined && element.dataset.tone !== tone) element.dataset.tone = tone;
}

export function seconds(value) {
  const whole = Math.floor(value);
  if (whole < 600) return `${whole}\u00a0s`;
  if (whole < 6000) return `${Math.floor(whole / 60)}\u00a0min`;
  return `${(whole / 3600).toFixed(1)}\u00a0h`;
}

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

let toastTimer;

/** Says how a request went. `undo` takes it back. */
export function toast(text, tone, undo) {
  const hide = () => {
    byId("toast").classList.remove("shown");
    byId("undo").hidden = true;
  };
  setText(byId("toast-text"), text);
  byId("toast").dataset.tone = tone;
  byId("toast").classList.add("shown");
  byId("undo").hidden = !undo;
  byId("undo").onclick = undo;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(hide, tone === "good" ? 5000 : 12000);
}
