// The time slider, with play. It runs through the stored epochs and on into the forecast.
// No `time` in the address means the newest epoch, and `lead_s` a forecast from that.

import { ahead, later, stamp } from "./format.js";
import { change, state } from "./state.js";

const FRAME_MS = 250, FORECAST_FRAME_MS = 700;
// With short epochs, one step for each lead would be too narrow to hit.
const EPOCHS_PER_LEAD = 12;
const [slider, future, play, live, clock, standing] = ["#slider", "#future", "#play", "#live", "#clock", "#standing"].map((id) => document.querySelector(id));

let stops = [];
let position = 0;
let isPlaying = false;
let timer;

const goTo = (stop) => change({ time: stop?.time, lead_s: stop?.lead_s });

function showStanding({ time, leadS, mayChange }) {
  const [kind, text, hint] = leadS
    ? ["forecast", `Forecast, ${ahead(leadS)}`, `Issued at ${stamp(time)}`]
    : mayChange
      ? ["open", "May still change", "Late or revised data can still correct this epoch"]
      : ["", "Final", "Late data no longer changes this epoch"];
  Object.assign(standing, { hidden: !leadS && mayChange === undefined, className: kind, textContent: text, title: hint });
  clock.textContent = time ? stamp(later(time, leadS)) : "No data yet";
  slider.ariaValueText = clock.textContent + (leadS ? ", forecast" : "");
}

/**
 * Shows the stored `epochs`, the `leadsS` beyond them, and where the slider is. `mayChange` is undefined if
 * that is not to be said. The clock gives the forecast's time only if the view `showsForecast`.
 */
export function showTimeline({ epochs, leadsS, time, leadS, mayChange }, { isReplay, showsForecast }) {
  const last = Math.max(0, epochs.length - 1);
  const stride = Math.max(1, Math.round(epochs.length / EPOCHS_PER_LEAD));
  stops = [...epochs.map((epoch, at) => ({ at, time: epoch })), ...leadsS.map((lead_s, n) => ({ at: last + (n + 1) * stride, lead_s }))];
  position = Math.max(0, stops.findLastIndex((stop) => (leadS ? stop.lead_s === leadS : stop.time <= time)));
  slider.max = stops.at(-1)?.at ?? 0;
  if (!slider.matches(":active")) slider.value = stops[position]?.at ?? 0;
  slider.disabled = play.disabled = stops.length < 2;
  future.hidden = !leadsS.length;
  future.style.setProperty("--share", 1 - last / slider.max);
  showStanding({ time, leadS: showsForecast ? leadS : 0, mayChange });
  const isNewest = !state().time && !leadS;
  live.setAttribute("aria-pressed", isNewest);
  live.textContent = isReplay ? "End" : isNewest ? "● Live" : "Go live";
}

/** Play steps on only when a frame is drawn, so a slow screen is never flooded. */
export function frameDrawn() {
  if (isPlaying && !timer) timer = setTimeout(advance, stops[position]?.lead_s ? FORECAST_FRAME_MS : FRAME_MS);
}

function advance() {
  timer = null;
  const next = stops[position + 1];
  if (!next) setPlaying(false);
  goTo(next);
}

function setPlaying(value) {
  isPlaying = value;
  play.textContent = value ? "Pause" : "Play";
  clearTimeout(timer);
  timer = null;
}

slider.oninput = () => {
  setPlaying(false);
  const away = (stop) => Math.abs(stop.at - slider.value);
  goTo(stops.reduce((a, b) => (away(b) < away(a) ? b : a)));
};

// An arrow key moves by one stop, however far apart the stops are.
slider.onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  setPlaying(false);
  if (stops[position + step]) goTo(stops[(position += step)]);
};

play.onclick = () => {
  setPlaying(!isPlaying);
  if (isPlaying) goTo(stops[stops[position + 1]?.time ? position : 0]);
};

live.onclick = () => {
  setPlaying(false);
  goTo(null);
};
