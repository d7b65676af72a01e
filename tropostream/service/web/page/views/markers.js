// What the map draws at the stations: dots, labels and gradient arrows.

import { fixed, signed, words } from "../format.js";
import { squeeze } from "../geography.js";
import { colourBar, isNarrow, literal } from "../plot.js";
import { colour, remPx, scale, translucent } from "../theme.js";
import { isNotable } from "./headline.js";

const LONGEST_ARROW_MM = 2, SHORTEST_ARROW_MM = 0.2;

/** The rows, in order, that keep `gap` degrees (east, north) from every one kept before. */
function thinned(rows, [gapX, gapY]) {
  const kept = [];
  for (const row of rows) {
    if (kept.every((other) => Math.abs(other.x - row.x) > gapX || Math.abs(other.y - row.y) > gapY)) kept.push(row);
  }
  return kept;
}

function arrows(rows, degreesPerMm) {
  const [x, y] = [[], []];
  for (const row of rows) {
    const size = Math.hypot(row.gradient_east_mm, row.gradient_north_mm);
    if (size < SHORTEST_ARROW_MM) continue;
    const length = Math.min(size, LONGEST_ARROW_MM) * degreesPerMm;
    const [east, north] = [row.gradient_east_mm / size, row.gradient_north_mm / size];
    const barb = Math.min(0.28 * degreesPerMm, 0.5 * length);
    const tip = [length, 0];
    for (const [along, across] of [[0, 0], tip, [length - barb, barb / 2], tip, [length - barb, -barb / 2]]) {
      x.push(row.x + (along * east - across * north) / squeeze(row.y));
      y.push(row.y + along * north + across * east);
    }
    x.push(null);
    y.push(null);
  }
  return { x, y, name: "gradients", mode: "lines", line: { color: translucent("ink", 0.7), width: 1.4 }, hoverinfo: "skip" };
}

function describe(row) {
  if (row.pwv_mm == null) return `<b>${literal(row.station)}</b><br>no estimate in this epoch`;
  return [
    `<b>${literal(row.station)}</b>`,
    `PWV ${fixed(row.pwv_mm)} ± ${fixed(row.pwv_sigma_mm)} mm`,
    `${signed(row.pwv_change_mm)} mm in 1 h`,
    `gradient ${signed(row.gradient_north_mm)} mm north, ${signed(row.gradient_east_mm)} mm east`,
    literal(words(row.quality)),
  ].join("<br>");
}

function points(rows, name, marker) {
  const [x, y, customdata] = ["x", "y", "station"].map((key) => rows.map((row) => row[key]));
  return { x, y, customdata, name, mode: "markers", marker, hovertext: rows.map(describe), hoverinfo: "text" };
}

function label(row, key, degreesPerRem) {
  const arrow = row.pwv_change_mm > 0 ? "▲" : "▼";
  const trend = isNotable(row) ? ` <b>${arrow}${fixed(Math.abs(row.pwv_change_mm))}</b>` : "";
  return {
    x: row.x,
    // On the side that the arrow leaves free.
    y: row.y + (row.gradient_north_mm > 0 ? -1.05 : 1.05) * degreesPerRem,
    text: key === "pwv_mm" ? fixed(row.pwv_mm, 0) + trend : signed(row[key]),
    showarrow: false,
    font: { color: colour("ink") },
    bgcolor: translucent("card", 0.78),
    borderpad: 1,
  };
}

/** Traces and annotations for the rows inside `box`, as many as a plot of `node`'s size has room for. */
export function stationLayers(rows, box, node, { key, range: [cmin, cmax], palette, hasField }) {
  const [west, east, south, north] = box;
  const ratio = squeeze((south + north) / 2);
  const degreesPerRem = remPx() * Math.max((north - south) / (node.clientHeight - 35), ((east - west) * ratio) / (node.clientWidth - (isNarrow() ? 55 : 130)));
  const gap = (across, up) => [(across * degreesPerRem) / ratio, up * degreesPerRem];
  const inside = rows.filter((row) => row.x >= west && row.x <= east && row.y >= south && row.y <= north);
  const usable = inside.filter((row) => row.trusted && row[key] != null);
  const isCrowded = inside.length > 120;
  const size = (isCrowded ? 0.35 : 0.75) * remPx();
  const byChange = usable.toSorted((a, b) => isNotable(b) - isNotable(a));
  const dots = {
    size, cmin, cmax,
    color: usable.map((row) => row[key]),
    colorscale: scale(palette),
    showscale: !hasField,
    colorbar: colourBar("mm"),
    line: { color: colour("ink"), width: isCrowded ? 0.3 : 1.2 },
  };
  const ring = { size, symbol: "circle-open", color: colour("soft") };
  return {
    traces: [
      arrows(thinned(inside.filter((row) => row.trusted), isCrowded ? gap(3, 3) : gap(0.5, 0.5)), (isNarrow() ? 1 : 1.7) * degreesPerRem),
      points(usable, "stations", dots),
      points(inside.filter((row) => row.trusted && row[key] == null), "uncompared", ring),
      points(inside.filter((row) => !row.trusted), "unusable", { size, symbol: "x", color: colour("warning") }),
    ],
    annotations: thinned(byChange.map((row) => label(row, key, degreesPerRem)), isCrowded ? gap(8, 6) : gap(4.2, 1.3)),
  };
}
