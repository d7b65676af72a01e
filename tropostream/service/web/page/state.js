// The view's state lives in the address, so that every link keeps it.

export const state = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** The address after some changes; null removes a key. */
export function link(changes) {
  const kept = Object.entries({ ...state(), ...changes }).filter(([, value]) => value != null);
  return `#${new URLSearchParams(kept)}`;
}

/** Changes the state without a new entry in the browser's history. */
export function change(changes) {
  history.replaceState(null, "", link(changes));
  dispatchEvent(new Event("hashchange"));
}

/** A list of `count` numbers from the address, or null if it holds anything else. */
export function numbers(text, count) {
  const values = text ? text.split(",").map(Number) : [];
  return values.length === count && values.every(Number.isFinite) ? values : null;
}

export const oneOf = (options, key) => (Object.hasOwn(options, key) ? key : Object.keys(options)[0]);
