// One station: its series, the profile above it and its residuals.

import { get, url } from "../api.js";
import { card, choice, el, fill, note } from "../dom.js";
import { HOUR_MS, fixed, iso, shortStamp, stamp } from "../format.js";
import { latitudeText, longitudeText } from "../geography.js";
import { Plot } from "../plot.js";
import { qualitySentences } from "../quality.js";
import { change, oneOf } from "../state.js";
import { unitChoice } from "../units.js";
import { alertItem, byUrgency } from "./alerts.js";
import { drawProfile, drawSky, soundingText } from "./overhead.js";
import { offsetsText } from "./skill.js";
import { drawSeries, forecastRows } from "./trend.js";

const SPANS = { "24h": "24 h", "72h": "3 days", "168h": "7 days" };
const SERIES = [
  { key: "pwv_mm", name: "PWV, with ± 2 sigma", unit: "mm", span: 8 },
  { key: "ztd_mm", name: "Zenith total delay", unit: "mm", span: 40 },
  { key: "pressure_hpa", name: "Pressure", unit: "hPa", span: 4, isSensor: true },
  { key: "temperature_c", name: "Temperature", unit: "°C", span: 4, isSensor: true },
  { key: "humidity_pct", name: "Relative humidity", unit: "%", span: 10, isSensor: true },
];

const hasProfile = (profile) => profile?.wet_refractivity[0] != null;

export function stationView() {
  const panels = SERIES.map((series) => {
    const [plot, value] = [new Plot(series.name), el("b")];
    return { series, plot, value, node: el("section.card", el("div.bar", el("h2", series.name), value), plot.node) };
  });
  const [profilePlot, skyPlot] = [new Plot("Profile", { isTall: true }), new Plot("Sky plot of residuals")];
  const [heading, facts, offsets, skyNote, alerts] = [el("h1"), note(), note(), note(), el("div.side")];
  const picker = el("select", { ariaLabel: "Station", onchange: () => change({ station: picker.value }) });
  const spans = choice("span", SPANS);
  const download = el("a.button", { download: "" }, "Download CSV");
  const [pwv, ztd, ...met] = panels.map((panel) => panel.node);
  pwv.classList.add("pwv");
  const [units, unitNote, soundingNote, outlook] = [unitChoice(), note(), note(), note()];
  pwv.append(outlook);
  const profileCard = card("Profile above it", units.node, profilePlot.node, soundingNote, unitNote);
  const skyCard = card("Mean slant residuals", skyPlot.node, skyNote);
  const [columns, extras] = [el("div.columns.overview", el("div.side", pwv, ztd), profileCard), el("div.panels", met, skyCard)];
  const node = el("div.view.station",
    el("div.bar", heading, picker, spans.node, download),
    facts,
    alerts,
    columns,
    extras,
    offsets,
  );
  let listed;

  async function update(context) {
    const { time, network, status } = context;
    if (listed !== network) fill(picker, [...network.stations.keys()].map((value) => el("option", { value }, value)));
    listed = network;
    const station = (picker.value = context.station ?? network.stations.keys().next().value);
    const place = network.stations.get(station);
    const span = oneOf(SPANS, context.span);
    const period = time ? { station, start: iso(Date.parse(time) - parseInt(span) * HOUR_MS), end: time } : { station };
    const [series, nowcast, profile, sounding, sky, learnt, { active }] = await Promise.all([
      get("series", period),
      time && get("nowcast", { station, time }),
      time && status.has_field ? get("profile", { station, time }) : null,
      time && status.has_field ? get("sounding", { station, time }) : null,
      get("sky", { station }),
      time && status.has_field ? get("offsets", { station, time }) : null,
      get("alerts", { station, time, limit: 1 }),
    ]);
    const rows = series?.estimates ?? [];
    const last = rows.at(-1);
    spans.select(span);
    Object.assign(download, { href: url("series.csv", period), hidden: !place });
    fill(heading, station);
    const where = place ? `${latitudeText(place.y)} ${longitudeText(place.x)}, ${fixed(place.height_msl_m, 0)} m` : "Not in the station list";
    const isOutside = profile && !hasProfile(profile);
    const lacks = isOutside ? " · outside the field" : place && time && status.has_field && !profile && " · no field is stored for this time";
    fill(facts, where, lacks, last && ` · ${shortStamp(last.time, time)}: ${qualitySentences(last.quality).join(" ") || "In good order."}`);
    fill(offsets, learnt?.offsets.map((row) => offsetsText(row, learnt.time)));
    offsets.hidden = !learnt?.offsets.length;
    fill(alerts, byUrgency(active).map((alert) => alertItem(alert, context)));
    alerts.hidden = !active.length;
    fill(skyNote, sky && `As of ${stamp(sky.time)}`);
    const forecast = forecastRows(rows, nowcast);
    const expected = forecast.slice(1).map((row) => `${fixed(row.pwv_mm)}\u00a0±\u00a0${fixed(2 * row.pwv_sigma_mm)} at ${row.time.slice(11, 16)}`);
    const unit = units.choose(context.unit, hasProfile(profile) ? profile : null);
    const say = (line, text) => fill(Object.assign(line, { hidden: !text }), text);
    say(outlook, expected.length > 0 && `Forecast in mm, ± 2 sigma: ${expected.join(", ")} UTC`);
    say(unitNote, unit.note);
    say(soundingNote, hasProfile(profile) && soundingText(sounding, time));
    // Before drawing, as each plot takes the room that the others leave.
    for (const panel of panels) panel.node.hidden = panel.series.isSensor && rows.every((row) => row[panel.series.key] == null);
    skyCard.hidden = !sky;
    extras.hidden = [...extras.children].every((panel) => panel.hidden);
    profileCard.hidden = !hasProfile(profile);
    columns.classList.toggle("alone", profileCard.hidden);
    for (const { series: each, plot, value } of panels.filter((panel) => !panel.node.hidden)) {
      fill(value, `${fixed(rows.findLast((row) => row[each.key] != null)?.[each.key])} ${each.unit}`);
      await drawSeries(plot, rows, each, forecast);
    }
    if (hasProfile(profile)) await drawProfile(profilePlot, profile, sounding, place, unit);
    if (sky) await drawSky(skyPlot, sky);
  }

  return { node, update };
}
