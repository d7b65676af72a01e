// Calls to the daemon. Paths are relative, so that the page also works under a proxy's prefix.

const TIMEOUT_MS = 20_000;

export class Unauthorised extends Error {}

export function url(path, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null));
  return `api/v1/${path}?${query}`;
}

/** The answer, or null if the daemon has no such thing. */
export async function get(path, parameters) {
  const reply = await fetch(url(path, parameters), { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (reply.status === 401) throw new Unauthorised();
  if (reply.status === 404) return null;
  if (!reply.ok) throw new Error((await reply.json().catch(() => ({}))).error ?? `HTTP ${reply.status}`);
  return reply.json();
}

/** Calls `onNews` at each epoch, when earlier ones change, and when the stream opens or breaks. */
export function listen(onNews) {
  const events = new EventSource(url("events"));
  for (const name of ["epoch", "change", "open", "error"]) events.addEventListener(name, () => onNews(name));
  return events;
}
