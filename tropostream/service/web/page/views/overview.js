// The wall screen: a headline, the PWV map, a few figures and the active alerts.

import { get } from "../api.js";
import { anchor, card, choice, el, empty, figure, fill, note, stationLink } from "../dom.js";
import { fixed, plural, signed } from "../format.js";
import { mapAxes } from "../geography.js";
import { Plot, atLeast, extent, shading, steady, symmetric, veil } from "../plot.js";
import { change, link, numbers, oneOf } from "../state.js";
import { alertItem, byUrgency } from "./alerts.js";
import { headline, mean } from "./headline.js";
import { stationLayers } from "./markers.js";
import { drawTrend } from "./trend.js";

const ALERTS_SHOWN = 3;
const LAYERS = {
  pwv: { key: "pwv_mm", palette: "moisture", range: (values) => atLeast(values, 12), title: "Precipitable water (PWV), mm" },
  change: { key: "pwv_change_mm", palette: "change", range: (values) => symmetric(values, 5), title: "Change of PWV in one hour, mm" },
};
const LEGEND = "▲▼ change in 1 h, mm · arrows: delay gradient, towards moister air · × no usable estimate · faded: poorly observed";

const largestChange = (rows) =>
  rows.filter((row) => row.pwv_change_mm != null).sort((a, b) => Math.abs(b.pwv_change_mm) - Math.abs(a.pwv_change_mm))[0];

function figures(rows, total) {
  const values = rows.map((row) => row.pwv_mm);
  const largest = largestChange(rows);
  const missing = total - rows.length;
  return [
    figure("Mean PWV", fixed(mean(values)), "mm", rows.length > 1 && `${extent(values).map((v) => fixed(v, 0)).join(" to ")} mm`),
    figure("Largest 1 h change", signed(largest?.pwv_change_mm), "mm", largest ? ["at ", stationLink(largest.station)] : "needs an hour of data"),
    figure("Stations", rows.length, `of ${total}`, missing ? anchor(`${missing} not usable`, { view: "health" }) : "all usable", missing > 0),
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
  let box;
  const zoom = (event) => {
    const edges = ["xaxis.range[0]", "xaxis.range[1]", "yaxis.range[0]", "yaxis.range[1]"].map((key) => event[key]);
    if (edges.some(Number.isFinite)) change({ box: edges.map((edge, index) => (edge ?? box[index]).toFixed(3)).join() });
  };
  const open = ({ points }) => {
    const station = points.find((point) => point.customdata)?.customdata;
    if (station) location.hash = link({ view: "station", station });
  };
  const map = new Plot("Map of precipitable water", { isTall: true, events: { plotly_click: open, plotly_relayout: zoom } });
  const trend = new Plot("Recent precipitable water");
  const [heading, title, tiles, alerts, trendTitle] = [el("h1"), el("h2"), el("div.figures"), el("div.side"), el("span")];
  const layers = choice("layer", { pwv: "PWV", change: "1 h change" });
  const whole = el("button", { hidden: true, onclick: () => change({ box: null }) }, "Zoom out");
  const node = el("div.view", heading, el("div.columns.overview",
    el("section.card", el("div.bar", title, whole, layers.node), map.node, note(LEGEND)),
    el("div.side", tiles, card("Active alerts", alerts), card(trendTitle, trend.node)),
  ));

  async function drawMap(rows, field, { network, layer, box: asked }) {
    const name = oneOf(LAYERS, layer);
    const { key, palette } = LAYERS[name];
    const z = field?.[key];
    const values = [...(z ?? []), rows.filter((row) => row.trusted).map((row) => row[key])];
    const range = steady(name, LAYERS[name].range(values));
    box = numbers(asked, 4) ?? network.box(field);
    layers.select(name);
    fill(title, LAYERS[name].title);
    whole.hidden = !asked;
    const [x, y] = z ? [network.xs(field.longitude), field.latitude] : [];
    // The shading must not take the pointer from the stations, and plotly would draw it over the veil.
    const shades = z ? [{ ...shading({ x, y, z, range, palette, unit: "mm" }), hovertemplate: null, hoverinfo: "skip", zorder: -1 }, veil(x, y, field.pwv_sigma_mm)] : [];
    const { traces, annotations } = stationLayers(rows, box, map.node, { key, range, palette, hasField: Boolean(z) });
    // On a touch screen a drag must scroll the page.
    const canZoom = matchMedia("(pointer: fine)").matches;
    await map.draw([...shades, network.outline(), ...traces], { ...mapAxes(box, { canZoom }), annotations });
  }

  async function update(context) {
    const { time, network, status } = context;
    const [epoch, field, { active }] = await Promise.all([
      time && get("estimates", { time }),
      time && status.has_field ? get("map", { time }) : null,
      get("alerts", { time, limit: 1 }),
    ]);
    const estimates = new Map(epoch?.estimates.map((row) => [row.station, row]));
    const rows = [...network.stations.values()].map(({ id, x, y }) => ({ station: id, x, y, ...estimates.get(id) }));
    const trusted = rows.filter((row) => row.trusted && row.pwv_mm != null);
    fill(heading, epoch ? headline(trusted) : time ? "Nothing is stored for this time" : "Waiting for the first epoch");
    fill(tiles, figures(trusted, rows.length));
    fill(alerts, alertList(active, context));
    const station = (largestChange(trusted) ?? trusted[0])?.station;
    fill(trendTitle, station ? ["PWV at ", stationLink(station), ", mm"] : "PWV, mm");
    await Promise.all([drawMap(rows, field, context), drawTrend(trend, station, time)]);
  }

  return { node, update };
}
