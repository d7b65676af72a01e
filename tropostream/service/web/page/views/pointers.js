// What the map points out: the station that was searched for, and those with an alert, also beyond the frame.

import { capitalised, words } from "../format.js";
import { holds, squeeze } from "../geography.js";
import { literal } from "../plot.js";
import { plainSummary } from "../quality.js";
import { colour, remPx } from "../theme.js";
import { thinned } from "./markers.js";

const ARROWS = "↑↗→↘↓↙←↖";
const TONES = { critical: "critical", warning: "warning", info: "accent" };

function rings(places, name, sizeRem) {
  const marker = { symbol: "circle-open", size: sizeRem * remPx(), color: places.map((place) => colour(place.tone)), line: { width: 2 } };
  return { x: places.map((place) => place.x), y: places.map((place) => place.y), name, mode: "markers", marker, hoverinfo: "skip" };
}

const tag = (tone) => ({ showarrow: false, font: { color: colour("card") }, bgcolor: colour(tone), borderpad: 3 });

/** A label on the frame's edge, on the way from its middle to the place. */
function signpost(place, [west, east, south, north]) {
  const [x, y] = [(west + east) / 2, (south + north) / 2];
  const [across, up] = [(place.x - x) / (east - x), (place.y - y) / (north - y)];
  const beyond = Math.max(Math.abs(across), Math.abs(up));
  const anchor = (share, low, middle, high) => (Math.abs(share) < 0.7 * beyond ? middle : share < 0 ? low : high);
  const arrow = ARROWS.at(Math.round((4 * Math.atan2((place.x - x) * squeeze(y), place.y - y)) / Math.PI));
  return {
    ...tag(place.tone),
    x: x + (0.99 * (place.x - x)) / beyond,
    y: y + (0.99 * (place.y - y)) / beyond,
    xanchor: anchor(across, "left", "center", "right"),
    yanchor: anchor(up, "bottom", "middle", "top"),
    name: place.id,
    text: `${arrow} <b>${literal(place.id)}</b> ${literal(words(place.rule))}`,
    hovertext: literal(capitalised(plainSummary(place.summary))),
    captureevents: true,
  };
}

/** Traces and annotations. `alerts` come the gravest first. */
export function pointers(alerts, stations, find, box, degreesPerRem) {
  const gravest = new Map(alerts.toReversed().map((alert) => [alert.station, alert]));
  const alerted = alerts
    .filter((alert) => gravest.get(alert.station) === alert && stations.has(alert.station))
    .map(({ station, severity, rule, summary }) => ({ ...stations.get(station), tone: TONES[severity], rule, summary }));
  const found = stations.has(find) ? [{ ...stations.get(find), tone: "ink" }] : [];
  const signposts = alerted.filter((place) => !holds(box, place)).map((place) => signpost(place, box));
  return {
    traces: [rings(alerted.filter((place) => holds(box, place)), "alerted", 1.3), rings(found, "found", 1.8)],
    annotations: [
      ...thinned(signposts, [(8 * degreesPerRem) / squeeze((box[2] + box[3]) / 2), 2 * degreesPerRem]),
      ...found.map(({ id, x, y }) => ({ ...tag("ink"), x, y, xanchor: "left", xshift: 1.1 * remPx(), text: `<b>${literal(id)}</b>` })),
    ],
  };
}
