// A horizontal slice of the field, and a vertical section through a chosen point.

import { get } from "../api.js";
import { choice, el, fill, note } from "../dom.js";
import { fixed } from "../format.js";
import { latitudeText, longitudeText, mapAxes, ticks } from "../geography.js";
import { Plot, atLeast, extent, shading, steady, symmetric, title } from "../plot.js";
import { change, numbers, oneOf } from "../state.js";
import { colour, translucent } from "../theme.js";

const DEFAULT_HEIGHT_M = 1500, TOP_KM = 10;
const departure = (cut) =>
  cut.wet_refractivity.map((row, i) => row.map((value, j) => value == null ? null : value - cut.wet_refractivity_background[i][j]));
const QUANTITIES = {
  value: { of: (cut) => cut.wet_refractivity, palette: "moisture", range: (z) => atLeast(z, 4).map((v) => Math.max(v, 0)), name: "Wet refractivity" },
  departure: { of: departure, palette: "change", range: (z) => symmetric(z, 2), name: "Departure from the background" },
  sigma: { of: (cut) => cut.wet_refractivity_sigma, palette: "sigma", range: (z) => atLeast(z, 1).map((v) => Math.max(v, 0)), name: "Sigma of wet refractivity" },
};
const CUTS = { east: "West–east", north: "South–north" };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const guide = (x, y) => ({ x, y, mode: "lines", line: { color: colour("ink"), width: 1.5, dash: "dash" }, hoverinfo: "skip" });

export function fieldView() {
  const pick = ({ points: [{ x, y }] }) => change({ at: `${y.toFixed(3)},${x.toFixed(3)}` });
  const slicePlot = new Plot("Horizontal slice", { isTall: true, events: { plotly_click: pick } });
  const sectionPlot = new Plot("Vertical section", { isTall: true });
  const [heading, sectionTitle] = [el("h1", "Wet refractivity"), el("h2", "Section")];
  const quantities = choice("show", { value: "Value", departure: "Departure", sigma: "Sigma" });
  const cuts = choice("cut", CUTS);
  const levels = el("select", { ariaLabel: "Height above sea level", onchange: () => change({ height: levels.value }) });
  const node = el("div.view", el("div.bar", heading, quantities.node), el("div.columns",
    el("section.card", el("div.bar", el("h2", "Slice, above sea level"), levels), slicePlot.node, note("Click the map to move the section. Dots are stations.")),
    el("section.card", el("div.bar", sectionTitle, cuts.node), sectionPlot.node, note("GNSS sees the spread with height poorly: read the value beside its sigma.")),
  ));

  function chooseLevel(heightsM, asked) {
    const wanted = numbers(asked, 1)?.[0] ?? DEFAULT_HEIGHT_M;
    const nearest = heightsM.reduce((a, b) => (Math.abs(b - wanted) < Math.abs(a - wanted) ? b : a));
    fill(levels, heightsM.map((value) => el("option", { value }, `${fixed(value / 1000, 2)} km`)));
    levels.value = nearest;
    return nearest;
  }

  async function update({ time, network, status, show, cut, at, height }) {
    const [name, direction] = [oneOf(QUANTITIES, show), oneOf(CUTS, cut)];
    const { of, palette, range } = QUANTITIES[name];
    quantities.select(name);
    cuts.select(direction);
    fill(heading, `${QUANTITIES[name].name}, ppm`);
    const field = time && status.has_field && (await get("map", { time }));
    levels.hidden = !field;
    if (!field) {
      const why = status.has_field ? "No field is stored for this time." : "There is no field: the grid is turned off.";
      return [slicePlot, sectionPlot].forEach((plot) => plot.explain(why));
    }
    const box = network.box(field);
    const [west, east, south, north] = box;
    const asked = numbers(at, 2) ?? [(south + north) / 2, (west + east) / 2];
    const [y, x] = [clamp(asked[0], south, north), clamp(asked[1], west, east)];
    const isEast = direction === "east";
    const [xs, ys] = isEast ? [[west, east], [y, y]] : [[x, x], [south, north]];
    const heightM = chooseLevel(field.height_msl_m, height);
    const [slice, section] = await Promise.all([
      get("slice", { time, height_msl_m: heightM }),
      get("section", { time, from_latitude: ys[0], from_longitude: xs[0], to_latitude: ys[1], to_longitude: xs[1] }),
    ]);
    const shade = (key, across, up, z) => shading({ x: across, y: up, z, palette, unit: "ppm", range: steady(`${name}/${key}`, range(z)) });

    const places = [...network.stations.values()];
    const marker = { size: places.length > 120 ? 2 : 5, color: translucent("ink", 0.7) };
    const dots = { x: places.map((s) => s.x), y: places.map((s) => s.y), mode: "markers", marker, hoverinfo: "skip" };
    const sheet = shade(heightM, network.xs(slice.longitude), slice.latitude, of(slice));
    await slicePlot.draw([sheet, network.outline(), dots, guide(xs, ys)], mapAxes(box));

    const along = isEast ? network.xs(section.longitude) : section.latitude;
    const heightsKm = section.height_msl_m.map((value) => value / 1000);
    const floorKm = heightsKm[0];
    const ground = {
      x: [along[0], ...along, along.at(-1)],
      y: [floorKm, ...section.ground_msl_m.map((value) => value / 1000), floorKm],
      mode: "none", fill: "toself", fillcolor: colour("ground"), hoverinfo: "skip",
    };
    fill(sectionTitle, `Section along ${isEast ? latitudeText(y) : longitudeText(x)}`);
    await sectionPlot.draw([shade("section", along, heightsKm, of(section)), ground, guide(extent(along), [heightM / 1000, heightM / 1000])], {
      xaxis: ticks(...extent(along), isEast ? longitudeText : latitudeText),
      yaxis: { range: [floorKm, Math.min(Math.max(TOP_KM, heightM / 1000), heightsKm.at(-1))], title: title("km above sea level") },
    });
  }

  return { node, update };
}
