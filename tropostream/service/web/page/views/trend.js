// A station's values against time.

import { get } from "../api.js";
import { HOUR_MS, iso } from "../format.js";
import { atLeast, title } from "../plot.js";
import { colour, translucent } from "../theme.js";

const TREND_HOURS = 6, GAP_STEPS = 3;
const DELAYS = ["pwv_mm", "ztd_mm"];

/** Plotly would shift a time with an offset into the browser's zone. */
const plain = (time) => time.slice(0, 19);

/** The runs of rows that have a value, with no long gap inside any of them. */
function runs(rows, key) {
  const usable = rows.filter((row) => row[key] != null && (row.trusted || !DELAYS.includes(key)));
  const steps = usable.map((row, index) => (index ? Date.parse(row.time) - Date.parse(usable[index - 1].time) : Infinity));
  const usual = steps.toSorted((a, b) => a - b)[(steps.length - 1) >> 1];
  const found = [];
  usable.forEach((row, index) => (!index || steps[index] > GAP_STEPS * usual ? found.push([row]) : found.at(-1).push(row)));
  return found;
}

function band(pieces) {
  const edge = (run, sign) => run.map((row) => [plain(row.time), row.pwv_mm + sign * 2 * row.pwv_sigma_mm]);
  const corners = pieces.flatMap((run) => [...edge(run, 1), ...edge(run, -1).reverse(), [null, null]]);
  const [x, y] = [0, 1].map((index) => corners.map((corner) => corner[index]));
  return { x, y, mode: "none", fill: "toself", fillcolor: translucent("accent", 0.18), hoverinfo: "skip" };
}

/** One column of the rows. PWV gets its band of two sigma, and crosses where it is not to be trusted. */
export function drawSeries(plot, rows, { key, unit, span }) {
  const pieces = runs(rows, key);
  const doubted = key === "pwv_mm" ? rows.filter((row) => !row.trusted) : [];
  if (!pieces.length && !doubted.length) return plot.explain("No readings in this period.");
  const trace = (some) => ({
    x: some.map((row) => row && plain(row.time)),
    y: some.map((row) => row && row[key]),
    hovertemplate: `%{y:.1f} ${unit}<br>%{x|%Y-%m-%d %H:%M} UTC<extra></extra>`,
  });
  const traces = [
    ...(key === "pwv_mm" ? [band(pieces)] : []),
    { ...trace(pieces.flatMap((run) => [...run, null])), mode: "lines", line: { color: colour("accent"), width: 2 } },
    { ...trace(pieces.filter((run) => run.length === 1).flat()), mode: "markers", marker: { color: colour("accent") } },
    { ...trace(doubted), mode: "markers", marker: { color: colour("warning"), symbol: "x" } },
  ];
  const endMs = Date.parse(rows.at(-1).time);
  const startMs = Math.min(Date.parse(rows[0].time), endMs - HOUR_MS);
  const tickformat = endMs - startMs > 48 * HOUR_MS ? "%d %b" : "%H:%M";
  return plot.draw(traces, {
    xaxis: { type: "date", range: [startMs, endMs].map(iso).map(plain), tickformat, nticks: 6, showgrid: false, title: title("UTC") },
    yaxis: { range: atLeast(traces.map((each) => each.y), span), nticks: 6 },
    hovermode: "x",
  });
}

export async function drawTrend(plot, station, time) {
  if (!station) return plot.explain("No data yet.");
  const { estimates } = await get("series", { station, start: iso(Date.parse(time) - TREND_HOURS * HOUR_MS), end: time });
  return drawSeries(plot, estimates, { key: "pwv_mm", unit: "mm", span: 8 });
}
