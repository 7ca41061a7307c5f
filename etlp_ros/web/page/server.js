// Requests to the dashboard's server, and its stream of changes.

import { toast } from "./dom.js";

const SILENCE = 8000;
const RETRY = 1000;

/** The answer, or null after saying why there is none. */
export async function send(method, path, body) {
  try {
    const response = await fetch(`api/${path}`, { method, body: body && JSON.stringify(body) });
    const answer = await response.json();
    if (response.ok) return answer;
    toast(answer.error, "bad");
  } catch {
    toast("No answer from the dashboard's server. The request may not have reached the fleet.", "bad");
  }
  return null;
}

export async function cancelTask(name) {
  if (await send("DELETE", `tasks/${encodeURIComponent(name)}`)) toast(`${name} is cancelled`, "good");
}

/** Follows the view for ever. `onChanges` is told whether they are a new connection's first. */
export async function follow(onChanges, onLost) {
  for (;;) {
    // A browser allows a server only six connections, so a hidden tab gives its own up.
    while (document.hidden) await new Promise((resolve) => (document.onvisibilitychange = resolve));
    const abort = new AbortController();
    let hidden = false;
    document.onvisibilitychange = () => (hidden = document.hidden) && abort.abort();
    const refusal = await read(abort, onChanges).catch((error) => {
      if (!["AbortError", "TypeError"].includes(error.name)) reportError(error);
    });
    abort.abort();
    if (hidden) continue;
    onLost(refusal);
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
}

/** Returns the server's reason, if it refuses. */
async function read(abort, onChanges) {
  let timer = setTimeout(() => abort.abort(), SILENCE);
  const response = await fetch("api/view", { signal: abort.signal });
  if (!response.ok) return (await response.json().catch(() => ({}))).error;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, first] = ["", true];
  for (;;) {
    const { value, done } = await reader.read();
    if (done) return undefined;
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), SILENCE);
    const messages = (rest + value).split("\n\n");
    rest = messages.pop();
    for (const message of messages.filter((text) => text.startsWith("data: "))) {
      onChanges(JSON.parse(message.slice("data: ".length)), first);
      first = false;
    }
  }
}
