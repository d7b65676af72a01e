// The time slider, with play. No `time` in the address means live.

import { stamp } from "./format.js";
import { change, state } from "./state.js";

const FRAME_MS = 250;
const [slider, play, live, clock, standing] = ["#slider", "#play", "#live", "#clock", "#standing"].map((id) => document.querySelector(id));

let epochs = [];
let position = 0;
let isPlaying = false;
let timer;

/** Shows the stored epochs, and the one that is on the screen. `mayChange` is undefined if none is. */
export function showTimeline(stored, time, mayChange) {
  epochs = stored;
  position = Math.max(0, epochs.findLastIndex((epoch) => epoch <= time));
  slider.max = Math.max(0, epochs.length - 1);
  if (!slider.matches(":active")) slider.value = position;
  slider.disabled = play.disabled = epochs.length < 2;
  slider.ariaValueText = clock.textContent = time ? stamp(time) : "No data yet";
  standing.hidden = mayChange === undefined;
  standing.className = mayChange ? "open" : "";
  standing.textContent = mayChange ? "May still change" : "Final";
  standing.title = mayChange ? "Late or revised data can still correct this epoch" : "Late data no longer changes this epoch";
  live.setAttribute("aria-pressed", !state().time);
  live.textContent = state().time ? "Go live" : "● Live";
}

/** Play steps on only when a frame is drawn, so a slow screen is never flooded. */
export function frameDrawn() {
  if (isPlaying && !timer) timer = setTimeout(advance, FRAME_MS);
}

function advance() {
  timer = null;
  const next = epochs[position + 1];
  if (!next) setPlaying(false);
  change({ time: next });
}

function setPlaying(value) {
  isPlaying = value;
  play.textContent = value ? "Pause" : "Play";
  clearTimeout(timer);
  timer = null;
}

slider.oninput = () => {
  setPlaying(false);
  change({ time: epochs[slider.value] });
};

play.onclick = () => {
  setPlaying(!isPlaying);
  if (isPlaying) change(position >= epochs.length - 1 ? { time: epochs[0] } : {});
};

live.onclick = () => {
  setPlaying(false);
  change({ time: null });
};
