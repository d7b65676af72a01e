// A station's values against time.

import { get } from "../api.js";
import { HOUR_MS, iso } from "../format.js";
import { atLeast, title } from "../plot.js";
import { colour, remPx, translucent } from "../theme.js";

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

function band(pieces, hue = "accent") {
  const edge = (run, sign) => run.map((row) => [plain(row.time), Math.max(row.pwv_mm + sign * 2 * row.pwv_sigma_mm, 0)]);
  const corners = pieces.flatMap((run) => [...edge(run, 1), ...edge(run, -1).reverse(), [null, null]]);
  const [x, y] = [0, 1].map((index) => corners.map((corner) => corner[index]));
  return { x, y, mode: "none", fill: "toself", fillcolor: translucent(hue, 0.18), hoverinfo: "skip" };
}

/** The forecast as rows that go on from the estimate it was issued with, whose own error its sigma lacks. */
export function forecastRows(rows, nowcast) {
  const now = rows.at(-1);
  if (!nowcast?.forecasts.length || now?.time !== nowcast.time) return [];
  const ahead = nowcast.forecasts.map(({ lead_s, pwv_mm, pwv_sigma_mm }) => ({
    time: iso(Date.parse(now.time) + 1000 * lead_s),
    pwv_mm,
    pwv_sigma_mm: Math.hypot(pwv_sigma_mm, now.pwv_sigma_mm),
  }));
  return [now, ...ahead];
}

function forecastLayers(forecast, trace) {
  const [from, to] = [forecast[0], forecast.at(-1)].map((row) => plain(row.time));
  const hovertemplate = "forecast %{y:.1f} ± %{customdata:.1f} mm<br>%{x|%Y-%m-%d %H:%M} UTC<extra></extra>";
  const ahead = forecast.slice(1);
  return {
    traces: [
      { ...band([forecast], "forecast"), name: "forecast band" },
      { ...trace(forecast), mode: "lines", line: { color: colour("forecast"), width: 2, dash: "dot" }, hovertemplate: null, hoverinfo: "skip" },
      { ...trace(ahead), name: "forecast", mode: "markers", marker: { color: colour("forecast"), size: 5 }, cliponaxis: false, customdata: ahead.map((row) => 2 * row.pwv_sigma_mm), hovertemplate },
    ],
    shapes: [{ type: "line", x0: from, x1: from, yref: "paper", y0: 0, y1: 1, line: { color: colour("forecast"), width: 1 } }],
    annotations: [{ text: "forecast", x: to, xanchor: "right", yref: "paper", y: 1, yanchor: "bottom", showarrow: false, font: { color: colour("forecast") } }],
  };
}

/**
 * One column of the rows. PWV gets its band of two sigma, its forecast, and crosses where it is not to be trusted.
 * The others leave the forecast's hours free, so that the plots' times line up.
 */
export function drawSeries(plot, rows, { key, unit, span }, forecast = []) {
  const pieces = runs(rows, key);
  const doubted = key === "pwv_mm" ? rows.filter((row) => !row.trusted) : [];
  if (!pieces.length && !doubted.length) return plot.explain("No readings in this period.");
  const trace = (some) => ({
    x: some.map((row) => row && plain(row.time)),
    y: some.map((row) => row && row[key]),
    hovertemplate: `%{y:.1f} ${unit}<br>%{x|%Y-%m-%d %H:%M} UTC<extra></extra>`,
  });
  const { traces: ahead = [], ...marks } = key === "pwv_mm" && forecast.length ? forecastLayers(forecast, trace) : {};
  const traces = [
    ...(key === "pwv_mm" ? [band(pieces)] : []),
    { ...trace(pieces.flatMap((run) => [...run, null])), mode: "lines", line: { color: colour("accent"), width: 2 } },
    { ...trace(pieces.filter((run) => run.length === 1).flat()), mode: "markers", marker: { color: colour("accent") } },
    { ...trace(doubted), mode: "markers", marker: { color: colour("warning"), symbol: "x" } },
    ...ahead,
  ];
  const endMs = Date.parse((forecast.at(-1) ?? rows.at(-1)).time);
  const startMs = Math.min(Date.parse(rows[0].time), endMs - HOUR_MS);
  const tickformat = endMs - startMs > 48 * HOUR_MS ? "%d %b" : "%H:%M";
  const margin = { l: 3 * remPx(), r: 8, t: ahead.length ? 20 : 8, b: 8 };
  return plot.draw(traces, {
    xaxis: { type: "date", range: [startMs, endMs].map(iso).map(plain), tickformat, nticks: 6, showgrid: false, title: title("UTC") },
    yaxis: { range: atLeast(traces.map((each) => each.y), span), nticks: 6 },
    hovermode: "x",
    margin,
    ...marks,
  });
}

export async function drawTrend(plot, station, time) {
  if (!station) return plot.explain("No data yet.");
  const [{ estimates }, nowcast] = await Promise.all([
    get("series", { station, start: iso(Date.parse(time) - TREND_HOURS * HOUR_MS), end: time }),
    get("nowcast", { station, time }),
  ]);
  return drawSeries(plot, estimates, { key: "pwv_mm", unit: "mm", span: 8 }, forecastRows(estimates, nowcast));
}
