// Active and past alerts.

import { get } from "../api.js";
import { anchor, card, el, empty, fill, note, stationLink } from "../dom.js";
import { capitalised, duration, shortStamp, words } from "../format.js";
import { plainSummary } from "../quality.js";

const SHOWN = 200;
const RANKS = { critical: 0, warning: 1, info: 2 };
const MUTED = { silence: "silenced", front: "part of a front" };

/** Those that people are told of come first, the gravest at the top, and of those the largest change. */
export function byUrgency(alerts) {
  const rank = (alert) => (alert.muted ? 10 : 0) + RANKS[alert.severity] - (alert.kind === "front" ? 0.5 : 0);
  const size = (alert) => (["rise", "fall"].includes(alert.kind) ? Math.abs(alert.value) : 0);
  return alerts.toSorted((a, b) => rank(a) - rank(b) || size(b) - size(a));
}

export function alertItem(alert, { time, network }, { isPast = false, others = 0 } = {}) {
  const name = capitalised(words(alert.rule));
  const place = network.stations.has(alert.station) ? stationLink(alert.station) : alert.station;
  const there = { view: "map", find: alert.station, station: alert.station, ...(isPast && { time: alert.time, lead_s: null }) };
  const onMap = network.stations.has(alert.station) && [" · ", anchor("show on map", there)];
  const since = shortStamp(alert.since, time);
  const when = isPast ? `${since}, for ${duration((Date.parse(alert.resolved) - Date.parse(alert.since)) / 1000)}` : `since ${since}`;
  const facts = [alert.severity, MUTED[alert.muted], when].filter(Boolean).join(" · ");
  return el(
    `div.alert.${isPast || alert.muted ? "quiet" : alert.severity}`,
    el("div.bar", el("span", el("b", name), " · ", place, others > 0 && ` and ${others} more`), note(facts, onMap)),
    el("p", plainSummary(alert.summary)),
    isPast && alert.resolution && el("p.note.resolution", `Ended ${shortStamp(alert.resolved, time)}. ${plainSummary(alert.resolution)}`),
  );
}

export function alertsView() {
  const [active, past] = [el("div.side"), el("div.side")];
  const [activeTitle, pastTitle] = [el("span"), el("span")];
  const node = el("div.view", el("div.columns", card(activeTitle, active), card(pastTitle, past)));

  async function update(context) {
    const alerts = await get("alerts", { time: context.time, limit: SHOWN });
    const first = byUrgency(alerts.active).slice(0, SHOWN);
    fill(activeTitle, `Active: ${alerts.active.length}`, first.length < alerts.active.length && `, of which the first ${SHOWN}`);
    fill(pastTitle, alerts.past.length < SHOWN ? `Past: ${alerts.past.length}` : `Past: the last ${SHOWN}`);
    fill(active, first.length ? first.map((alert) => alertItem(alert, context)) : empty("No alert is active."));
    fill(past, alerts.past.length ? alerts.past.map((alert) => alertItem(alert, context, { isPast: true })) : empty("None has ended yet."));
  }

  return { node, update };
}
