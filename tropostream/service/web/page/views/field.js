// A horizontal slice of the field, and a vertical section through a chosen point.

import { get } from "../api.js";
import { choice, el, fill, note } from "../dom.js";
import { capitalised, fixed } from "../format.js";
import { denseBox } from "../framing.js";
import { holds, latitudeText, longitudeText, mapAxes, ticks } from "../geography.js";
import { Plot, atLeast, extent, isNarrow, shading, steady, symmetric, title, veil } from "../plot.js";
import { change, numbers, oneOf } from "../state.js";
import { colour, remPx, translucent } from "../theme.js";
import { unitChoice } from "../units.js";

const DEFAULT_HEIGHT_M = 1500, TOP_KM = 10, ISOLINES = 12;
const departure = (cut, { value, background }) =>
  cut[value].map((row, i) => row.map((each, j) => (each == null || cut[background][i][j] == null ? null : each - cut[background][i][j])));
const QUANTITIES = {
  value: { of: (cut, unit) => cut[unit.value], name: capitalised },
  departure: { of: departure, name: (name) => `${capitalised(name)}, less the background's` },
  sigma: { of: (cut, unit) => cut[unit.sigma], name: (name) => `Sigma of ${name}` },
};
const CUTS = { east: "West–east", north: "South–north" };
const FRAMES = { dense: "Dense part", whole: "Whole field" };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const guide = (x, y) => ({ x, y, mode: "lines", line: { color: colour("ink"), width: 1.5, dash: "dash" }, hoverinfo: "skip" });

/** A value's colours are the same at every time and height. The others' stay while the slider moves. */
function colours(quantity, unit, place, values) {
  const key = `${quantity}/${unit.key}/${place}`;
  if (quantity === "departure") return { palette: "change", range: steady(key, symmetric(values, unit.span / 2), -Infinity) };
  return quantity === "sigma" ? { palette: "sigma", range: steady(key, atLeast(values, unit.span / 4), 0) } : unit.colours;
}

/** Labelled lines at round values, which show the detail that a fixed scale cannot. */
function isolines([low, high], leastStep) {
  const rough = Math.max((high - low) / (isNarrow() ? ISOLINES / 2 : ISOLINES), leastStep), power = 10 ** Math.floor(Math.log10(rough));
  const size = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const [start, end] = [size * Math.floor(low / size), size * (Math.floor(high / size) + 1)];
  return {
    autocontour: false,
    contours: { start, end, size, coloring: "heatmap", showlabels: true, labelformat: "~g", labelfont: { size: 0.75 * remPx(), color: colour("ink") } },
    line: { width: 0.7, color: translucent("ink", 0.3) },
  };
}

/** `shown` is the part of `z` that is in the frame. */
function shade(quantity, unit, place, { x, y, z, shown }) {
  const sorted = shown.flat().filter((value) => value != null).sort((a, b) => a - b);
  // The dew point of a few nearly dry nodes would take up the whole scale.
  const tail = unit.key === "dewpoint" ? Math.floor(0.03 * sorted.length) : 0;
  const values = sorted.slice(tail, sorted.length - tail);
  return {
    ...shading({ x, y, z, unit: unit.unit, ...colours(quantity, unit, place, values) }),
    ...isolines(extent(values), unit.span / 8),
    hovertemplate: `%{z:.${unit.digits}f} ${unit.unit}<extra></extra>`,
    hoverongaps: false,
    // Plotly would draw it over the veil.
    zorder: -1,
  };
}

/** The part of the field's box where the stations are dense, if one stands out. */
function densePart(network, whole) {
  const inside = [...network.stations.values()].filter((station) => holds(whole, station));
  const dense = inside.length > 0 && denseBox(inside);
  if (!dense || inside.every((station) => holds(dense, station))) return null;
  return dense.map((edge, index) => (index % 2 ? Math.min : Math.max)(edge, whole[index]));
}

export function fieldView() {
  const pick = ({ points: [{ x, y }] }) => change({ at: `${y.toFixed(3)},${x.toFixed(3)}` });
  const slicePlot = new Plot("Horizontal slice", { isTall: true, events: { plotly_click: pick } });
  const sectionPlot = new Plot("Vertical section", { isTall: true });
  const [heading, sectionTitle] = [el("h1", "Wet refractivity"), el("h2", "Section")];
  const quantities = choice("show", { value: "Value", departure: "Departure", sigma: "Sigma" });
  const [cuts, frames, units, unitNote] = [choice("cut", CUTS), choice("frame", FRAMES), unitChoice(), note()];
  const levels = el("select", { ariaLabel: "Height above sea level", onchange: () => change({ height: levels.value }) });
  const node = el("div.view.field", el("div.bar", heading, units.node, quantities.node), unitNote, el("div.columns",
    el("section.card", el("div.bar", el("h2", "Slice, above sea level"), frames.node, levels), slicePlot.node, note("Click the map to move the section. Dots: stations that report. Faded: poorly observed.")),
    el("section.card", el("div.bar", sectionTitle, cuts.node), sectionPlot.node, note("GNSS sees the spread with height poorly: read the value beside its sigma.")),
  ));
  let framed;

  function chooseLevel(heightsM, asked) {
    const wanted = numbers(asked, 1)?.[0] ?? DEFAULT_HEIGHT_M;
    const nearest = heightsM.reduce((a, b) => (Math.abs(b - wanted) < Math.abs(a - wanted) ? b : a));
    fill(levels, heightsM.map((value) => el("option", { value }, `${fixed(value / 1000, 2)} km`)));
    levels.value = nearest;
    return nearest;
  }

  async function update({ time, network, status, show, unit: askedUnit, cut, frame, at, height }) {
    const [name, direction] = [oneOf(QUANTITIES, show), oneOf(CUTS, cut)];
    const { of } = QUANTITIES[name];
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
      frames.node.hidden = true;
      showUnit(null);
      const why = status.has_field ? "No field is stored for this time." : "There is no field: the grid is turned off.";
      return [slicePlot, sectionPlot].forEach((plot) => plot.explain(why));
    }
    const whole = network.box(field);
    if (framed?.network !== network || framed.whole !== whole.join()) framed = { network, whole: whole.join(), dense: densePart(network, whole) };
    frames.node.hidden = !framed.dense;
    frames.select(oneOf(FRAMES, frame));
    const box = (oneOf(FRAMES, frame) === "dense" && framed.dense) || whole;
    const [west, east, south, north] = box;
    const asked = numbers(at, 2) ?? [(south + north) / 2, (west + east) / 2];
    const [y, x] = [clamp(asked[0], south, north), clamp(asked[1], west, east)];
    const isEast = direction === "east";
    const [xs, ys] = isEast ? [[west, east], [y, y]] : [[x, x], [south, north]];
    const heightM = chooseLevel(field.height_msl_m, height);
    const [epoch, slice, section] = await Promise.all([
      get("estimates", { time }),
      get("slice", { time, height_msl_m: heightM }),
      get("section", { time, from_latitude: ys[0], from_longitude: xs[0], to_latitude: ys[1], to_longitude: xs[1] }),
    ]);
    const unit = showUnit(slice);
    // A sigma says by itself where the field is poorly observed.
    const faded = { ...veil(network.xs(field.longitude), field.latitude, field.pwv_sigma_mm), visible: name !== "sigma" };

    const places = (epoch?.estimates ?? []).filter((row) => row.trusted).flatMap((row) => network.stations.get(row.station) ?? []);
    const marker = { size: places.length > 120 ? 2 : 5, color: translucent("ink", 0.7) };
    const dots = { name: "stations", x: places.map((s) => s.x), y: places.map((s) => s.y), mode: "markers", marker, hoverinfo: "skip" };
    const [across, layer] = [network.xs(slice.longitude), of(slice, unit)];
    const shown = layer.map((row, i) => row.filter((_, j) => holds(box, { x: across[j], y: slice.latitude[i] })));
    const sheet = shade(name, unit, heightM, { x: across, y: slice.latitude, z: layer, shown });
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
    const shaded = shade(name, unit, "section", { x: along, y: heightsKm, z: wall, shown: wall.filter((_, level) => heightsKm[level] <= topKm) });
    const curtain = { ...faded, x: along, y: [floorKm, topKm], z: [section.pwv_sigma_mm, section.pwv_sigma_mm] };
    await sectionPlot.draw([shaded, curtain, ground, guide(extent(along), [heightM / 1000, heightM / 1000])], {
      xaxis: ticks(...extent(along), isEast ? longitudeText : latitudeText),
      yaxis: { range: [floorKm, topKm], title: title("km above sea level") },
    });
  }

  return { node, update };
}
