// Colour ranges that hold still, so that a colour keeps its meaning from one epoch to the next.

import { change } from "./state.js";

const ROOM = 0.25;
const button = document.querySelector("#refit");
const ranges = new Map();

/**
 * The range of the scale named `key`: that of the first data it was shown, with room on both sides, and not below
 * `floor`. Values beyond it take the end colours. If it fits badly, the page offers to fit it again.
 */
export function steady(key, [low, high], floor = low < 0 ? -Infinity : 0) {
  const room = ROOM * (high - low);
  const step = Math.min(1, 10 ** Math.floor(Math.log10(room || 1)));
  if (!ranges.has(key)) ranges.set(key, [Math.max(step * Math.floor((low - room) / step), floor), step * Math.ceil((high + room) / step)]);
  const [from, to] = ranges.get(key);
  if (Math.max(low, floor) < from || high > to || to - from > 5 * (high - low + step)) button.dataset.wanted = "";
  return [from, to];
}

/** Call when a view has been drawn. */
export function offerRefit() {
  button.hidden = !("wanted" in button.dataset);
  delete button.dataset.wanted;
}

button.onclick = () => {
  ranges.clear();
  change({});
};
