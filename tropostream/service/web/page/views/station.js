// One station: its series, the profile above it and its residuals.

import { get, url } from "../api.js";
import { card, choice, el, fill, note } from "../dom.js";
import { HOUR_MS, fixed, iso, shortStamp, stamp, words } from "../format.js";
import { latitudeText, longitudeText } from "../geography.js";
import { Plot } from "../plot.js";
import { change, oneOf } from "../state.js";
import { alertItem, byUrgency } from "./alerts.js";
import { drawProfile, drawSky } from "./overhead.js";
import { offsetsText } from "./skill.js";
import { drawSeries } from "./trend.js";

const SPANS = { "24h": "24 h", "72h": "3 days", "168h": "7 days" };
const SERIES = [
  { key: "pwv_mm", name: "PWV, with ± 2 sigma", unit: "mm", span: 8 },
  { key: "ztd_mm", name: "Zenith total delay", unit: "mm", span: 40 },
  { key: "pressure_hpa", name: "Pressure", unit: "hPa", span: 4 },
  { key: "temperature_c", name: "Temperature", unit: "°C", span: 4 },
  { key: "humidity_pct", name: "Relative humidity", unit: "%", span: 10 },
];

export function stationView() {
  const panels = SERIES.map((series) => {
    const [plot, value] = [new Plot(series.name), el("b")];
    return { series, plot, value, node: el("section.card", el("div.bar", el("h2", series.name), value), plot.node) };
  });
  const [profilePlot, skyPlot] = [new Plot("Profile"), new Plot("Sky plot of residuals")];
  const [heading, facts, offsets, skyNote, alerts] = [el("h1"), note(), note(), note(), el("div.side")];
  const picker = el("select", { ariaLabel: "Station", onchange: () => change({ station: picker.value }) });
  const spans = choice("span", SPANS);
  const download = el("a.button", { download: "" }, "Download CSV");
  const [pwv, ztd, ...met] = panels.map((panel) => panel.node);
  pwv.classList.add("wide");
  const node = el("div.view",
    el("div.bar", el("div", heading, facts, offsets), picker, spans.node, download),
    alerts,
    el("div.columns.quarters", pwv, card("Profile above it", profilePlot.node), card("Mean slant residuals", skyPlot.node, skyNote), ztd, met),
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
    const [series, profile, sky, learnt, { active }] = await Promise.all([
      get("series", period),
      time && status.has_field ? get("profile", { station, time }) : null,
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
    fill(facts, where, last && ` · ${shortStamp(last.time, time)}: ${words(last.quality)}`);
    fill(offsets, learnt?.offsets.map((row) => offsetsText(row, learnt.time)));
    fill(alerts, byUrgency(active).map((alert) => alertItem(alert, context)));
    alerts.hidden = !active.length;
    fill(skyNote, sky && `As of ${stamp(sky.time)}`);
    for (const { series: each, plot, value } of panels) {
      fill(value, `${fixed(rows.findLast((row) => row[each.key] != null)?.[each.key])} ${each.unit}`);
      await drawSeries(plot, rows, each);
    }
    await drawProfile(profilePlot, profile, place);
    await drawSky(skyPlot, sky);
  }

  return { node, update };
}
