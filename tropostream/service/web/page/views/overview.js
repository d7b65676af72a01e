// The wall screen: a headline, the PWV map, a few figures and the active alerts.

import { get } from "../api.js";
import { anchor, card, el, empty, figure, fill, note, stationLink } from "../dom.js";
import { fixed, later, plural, shortStamp, signed } from "../format.js";
import { holds } from "../geography.js";
import { Plot, extent } from "../plot.js";
import { alertItem, byUrgency } from "./alerts.js";
import { headline, mean } from "./headline.js";
import { pwvMap } from "./map.js";
import { drawTrend } from "./trend.js";

const ALERTS_SHOWN = 3;

const isUsable = (row) => row.trusted && row.pwv_mm != null;
const largestChange = (rows) =>
  rows.filter((row) => row.pwv_change_mm != null).sort((a, b) => Math.abs(b.pwv_change_mm) - Math.abs(a.pwv_change_mm))[0];

/** The rows as they are expected to be. Their change is counted from the present, and they have no gradient. */
function rowsAhead(rows, { forecasts }, leadS) {
  const due = new Map(forecasts.filter((each) => each.lead_s === leadS).map((each) => [each.station, each]));
  return rows.map(({ gradient_east_mm, gradient_north_mm, ...row }) => {
    const forecast = row.trusted && due.get(row.station);
    if (!forecast) return { ...row, pwv_mm: null, pwv_change_mm: null, leadS };
    const { pwv_mm, pwv_sigma_mm: change_sigma_mm } = forecast;
    return { ...row, leadS, pwv_mm, change_sigma_mm, pwv_change_mm: pwv_mm - row.pwv_mm, pwv_sigma_mm: Math.hypot(change_sigma_mm, row.pwv_sigma_mm) };
  });
}

/** The same for the field's map. It keeps the present's sigma, which says where the network sees. */
function sheetAhead(field, leadS) {
  const pwv_mm = field?.pwv_forecast_mm?.[field.leads_s.indexOf(leadS)];
  if (!pwv_mm) return null;
  const since = (value, now) => (value == null || now == null ? null : value - now);
  return { ...field, pwv_mm, pwv_change_mm: pwv_mm.map((row, i) => row.map((value, j) => since(value, field.pwv_mm[i][j]))) };
}

/** A list may hold stations that never report, so a gap is called bad only when the `silent` rule says so. */
function stationsFigure(rows, active) {
  const absent = rows.filter((row) => row.quality == null).length, usable = rows.filter(isUsable).length;
  const doubted = rows.length - absent - usable;
  const lacks = [doubted && `${doubted} not trusted`, absent && `${absent} without data`].filter(Boolean).join(", ");
  const isBad = doubted > 0 || !usable || active.some((alert) => alert.kind === "silent" && !alert.muted);
  return figure("Stations", usable, `of ${rows.length}`, lacks ? anchor(lacks, { view: "health" }) : "all usable", isBad);
}

function figures(shown, isForecast) {
  const values = shown.map((row) => row.pwv_mm);
  const largest = largestChange(shown);
  const [meanLabel, changeLabel] = isForecast ? ["Forecast mean", "Largest change"] : ["Mean PWV", "Largest 1 h change"];
  return [
    figure(meanLabel, fixed(mean(values)), "mm", shown.length > 1 && `${extent(values).map((v) => fixed(v, 0)).join(" to ")} mm`),
    figure(changeLabel, signed(largest?.pwv_change_mm), "mm", largest ? [isForecast ? "expected at " : "at ", stationLink(largest.station)] : shown.length > 0 && "needs an hour of data"),
  ];
}

function alertList(active, context) {
  if (!active.length) return empty("No alert is active.");
  // One line for each rule, or a rule that fires everywhere would push the others off the wall.
  const told = byUrgency(active).filter((alert) => !alert.muted);
  const groups = [...new Set(told.map((alert) => alert.rule))].map((rule) => told.filter((alert) => alert.rule === rule));
  const items = groups.slice(0, ALERTS_SHOWN).map(([first, ...rest]) => alertItem(first, context, { others: rest.length }));
  return [...items, active.length > items.length && note(anchor(`See ${plural(active.length, "active alert")}`, { view: "alerts" }))];
}

export function overviewView() {
  const [map, trend] = [pwvMap(), new Plot("Recent precipitable water")];
  const [heading, tiles, alerts, alertsTitle, trendTitle] = [el("h1", "Loading…"), el("div.figures"), el("div.side"), el("span"), el("span")];
  const alertsCard = card(alertsTitle, alerts);
  const node = el("div.view", heading, el("div.columns.overview", map.node, el("div.side", tiles, alertsCard, card(trendTitle, trend.node))));

  async function update(context) {
    const { time, lead_s, nowcast, network, status, find } = context;
    const [epoch, field, { active }] = await Promise.all([
      time && get("estimates", { time }),
      time && status.has_field ? get("map", { time }) : null,
      get("alerts", { time, limit: 1 }),
    ]);
    const estimates = new Map(epoch?.estimates.map((row) => [row.station, row]));
    const present = [...network.stations.values()].map(({ id, x, y }) => ({ station: id, x, y, ...estimates.get(id) }));
    const [rows, sheet] = lead_s ? [rowsAhead(present, nowcast, lead_s), sheetAhead(field, lead_s)] : [present, field];
    const due = lead_s > 0 && shortStamp(later(time, lead_s), time);
    fill(alertsTitle, "Active alerts", due && ` at ${shortStamp(time, time)}`);
    fill(alerts, alertList(active, context));
    alertsCard.className = active.length ? "card urgent" : "card";
    const box = map.frame(present, context);
    const shown = rows.filter((row) => isUsable(row) && holds(box, row));
    fill(heading, epoch ? headline(shown, due) : time ? "Nothing is stored for this time" : "Waiting for the first epoch");
    fill(tiles, figures(shown, lead_s > 0), stationsFigure(present, active));
    const station = time && network.stations.has(find) ? find : (largestChange(shown) ?? shown[0])?.station;
    fill(trendTitle, station ? ["PWV at ", stationLink(station), ", mm"] : "PWV, mm");
    const told = byUrgency(active).filter((alert) => !alert.muted);
    await Promise.all([map.draw(rows, sheet, told, context), drawTrend(trend, station, time)]);
  }

  return { node, update };
}
