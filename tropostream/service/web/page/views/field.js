// A horizontal slice of the field, and a vertical section through a chosen point.

import { get } from "../api.js";
import { choice, el, fill, note } from "../dom.js";
import { capitalised, fixed } from "../format.js";
import { latitudeText, longitudeText, mapAxes, ticks } from "../geography.js";
import { Plot, atLeast, extent, shading, steady, symmetric, title, veil } from "../plot.js";
import { change, numbers, oneOf } from "../state.js";
import { colour, translucent } from "../theme.js";
import { unitChoice } from "../units.js";

const DEFAULT_HEIGHT_M = 1500, TOP_KM = 10;
const departure = (cut, { value, background }) =>
  cut[value].map((row, i) => row.map((each, j) => (each == null || cut[background][i][j] == null ? null : each - cut[background][i][j])));
const QUANTITIES = {
  value: { of: (cut, unit) => cut[unit.value], palette: "moisture", name: capitalised },
  departure: { of: departure, palette: "change", name: (name) => `${capitalised(name)}, less the background's` },
  sigma: { of: (cut, unit) => cut[unit.sigma], palette: "sigma", name: (name) => `Sigma of ${name}` },
};
const CUTS = { east: "West–east", north: "South–north" };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const guide = (x, y) => ({ x, y, mode: "lines", line: { color: colour("ink"), width: 1.5, dash: "dash" }, hoverinfo: "skip" });

/** A colour range that stays while the slider moves. */
function colourRange(quantity, unit, place, z) {
  if (quantity === "value" && unit.key === "relative") return unit.limits;
  const sorted = z.flat().filter((value) => value != null).sort((a, b) => a - b);
  // The dew point of a few nearly dry nodes would take up the whole scale.
  const tail = unit.key === "dewpoint" ? Math.floor(0.03 * sorted.length) : 0;
  const values = sorted.slice(tail, sorted.length - tail);
  const key = `${quantity}/${unit.key}/${place}`;
  if (quantity === "departure") return steady(key, symmetric(values, unit.span / 2), -Infinity);
  return quantity === "sigma" ? steady(key, atLeast(values, unit.span / 4), 0) : steady(key, atLeast(values, unit.span), unit.limits[0]);
}

export function fieldView() {
  const pick = ({ points: [{ x, y }] }) => change({ at: `${y.toFixed(3)},${x.toFixed(3)}` });
  const slicePlot = new Plot("Horizontal slice", { isTall: true, events: { plotly_click: pick } });
  const sectionPlot = new Plot("Vertical section", { isTall: true });
  const [heading, sectionTitle] = [el("h1", "Wet refractivity"), el("h2", "Section")];
  const quantities = choice("show", { value: "Value", departure: "Departure", sigma: "Sigma" });
  const [cuts, units, unitNote] = [choice("cut", CUTS), unitChoice(), note()];
  const levels = el("select", { ariaLabel: "Height above sea level", onchange: () => change({ height: levels.value }) });
  const node = el("div.view", el("div.bar", heading, units.node, quantities.node), unitNote, el("div.columns",
    el("section.card", el("div.bar", el("h2", "Slice, above sea level"), levels), slicePlot.node, note("Click the map to move the section. Dots are stations. Faded: poorly observed.")),
    el("section.card", el("div.bar", sectionTitle, cuts.node), sectionPlot.node, note("GNSS sees the spread with height poorly: read the value beside its sigma.")),
  ));

  function chooseLevel(heightsM, asked) {
    const wanted = numbers(asked, 1)?.[0] ?? DEFAULT_HEIGHT_M;
    const nearest = heightsM.reduce((a, b) => (Math.abs(b - wanted) < Math.abs(a - wanted) ? b : a));
    fill(levels, heightsM.map((value) => el("option", { value }, `${fixed(value / 1000, 2)} km`)));
    levels.value = nearest;
    return nearest;
  }

  async function update({ time, network, status, show, unit: askedUnit, cut, at, height }) {
    const [name, direction] = [oneOf(QUANTITIES, show), oneOf(CUTS, cut)];
    const { of, palette } = QUANTITIES[name];
    quantities.select(name);
    cuts.select(direction);
    const showUnit = (slice) => {
      const unit = units.choose(askedUnit, slice);
      fill(heading, `${QUANTITIES[name].name(unit.name)}, ${unit.unit}`);
      fill(unitNote, unit.note);
      unitNote.hidden = !unit.note;
      return unit;
    };
    const field = time && status.has_field && (await get("map", { time }));
    levels.hidden = !field;
    if (!field) {
      showUnit(null);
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
    const unit = showUnit(slice);
    const shade = (place, across, up, z, shown = z) => ({
      ...shading({ x: across, y: up, z, palette, unit: unit.unit, range: colourRange(name, unit, place, shown) }),
      hovertemplate: `%{z:.${unit.digits}f} ${unit.unit}<extra></extra>`,
      hoverongaps: false,
      // Plotly would draw it over the veil.
      zorder: -1,
    });
    // A sigma says by itself where the field is poorly observed.
    const faded = { ...veil(network.xs(field.longitude), field.latitude, field.pwv_sigma_mm), visible: name !== "sigma" };

    const places = [...network.stations.values()];
    const marker = { size: places.length > 120 ? 2 : 5, color: translucent("ink", 0.7) };
    const dots = { x: places.map((s) => s.x), y: places.map((s) => s.y), mode: "markers", marker, hoverinfo: "skip" };
    const sheet = shade(heightM, network.xs(slice.longitude), slice.latitude, of(slice, unit));
    await slicePlot.draw([sheet, faded, network.outline(box), dots, guide(xs, ys)], mapAxes(box));

    const along = isEast ? network.xs(section.longitude) : section.latitude;
    const heightsKm = section.height_msl_m.map((value) => value / 1000);
    const floorKm = heightsKm[0];
    const ground = {
      x: [along[0], ...along, along.at(-1)],
      y: [floorKm, ...section.ground_msl_m.map((value) => value / 1000), floorKm],
      mode: "none", fill: "toself", fillcolor: colour("ground"), hoverinfo: "skip",
    };
    fill(sectionTitle, `Section along ${isEast ? latitudeText(y) : longitudeText(x)}`);
    const topKm = Math.min(Math.max(TOP_KM, heightM / 1000), heightsKm.at(-1));
    const wall = of(section, unit);
    const shaded = shade("section", along, heightsKm, wall, wall.filter((_, level) => heightsKm[level] <= topKm));
    const curtain = { ...faded, x: along, y: [floorKm, topKm], z: [section.pwv_sigma_mm, section.pwv_sigma_mm] };
    await sectionPlot.draw([shaded, curtain, ground, guide(extent(along), [heightM / 1000, heightM / 1000])], {
      xaxis: ticks(...extent(along), isEast ? longitudeText : latitudeText),
      yaxis: { range: [floorKm, topKm], title: title("km above sea level") },
    });
  }

  return { node, update };
}
