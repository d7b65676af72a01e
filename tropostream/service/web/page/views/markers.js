// What the map draws at the stations: dots, labels and gradient arrows.

import { ahead, fixed, signed } from "../format.js";
import { holds, squeeze } from "../geography.js";
import { colourBar, isNarrow, literal } from "../plot.js";
import { qualitySentences } from "../quality.js";
import { colour, remPx, scale, translucent } from "../theme.js";
import { labels } from "./labels.js";

const LONGEST_ARROW_MM = 2, SHORTEST_ARROW_MM = 0.2;

/** The rows, in order, that keep `gap` degrees (east, north) from every one kept before. */
export function thinned(rows, [gapX, gapY]) {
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
    if (!(size >= SHORTEST_ARROW_MM)) continue;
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
  const name = `<b>${literal(row.station)}</b>`;
  if (row.pwv_mm == null) return `${name}<br>no ${row.leadS ? "forecast" : "estimate in this epoch"}`;
  const amount = `PWV ${fixed(row.pwv_mm)} ± ${fixed(row.pwv_sigma_mm)} mm`;
  if (row.leadS) return `${name}<br>forecast, ${ahead(row.leadS)}<br>${amount}<br>${signed(row.pwv_change_mm)} mm until then`;
  return [
    name,
    amount,
    `${signed(row.pwv_change_mm)} mm in 1 h`,
    `gradient ${signed(row.gradient_north_mm)} mm north, ${signed(row.gradient_east_mm)} mm east`,
    ...(row.trusted ? [] : ["<b>Not trusted</b>", ...qualitySentences(row.faults.join(";")).map(literal)]),
  ].join("<br>");
}

function points(rows, name, marker) {
  const [x, y, customdata] = ["x", "y", "station"].map((key) => rows.map((row) => row[key]));
  return { x, y, customdata, name, mode: "markers", marker, hovertext: rows.map(describe), hoverinfo: "text" };
}

/** Traces and annotations for the rows inside `box`, as many as there is room for. */
export function stationLayers(rows, box, degreesPerRem, { key, range: [cmin, cmax], palette, dtick, ringed }) {
  const ratio = squeeze((box[2] + box[3]) / 2);
  const gap = (across, up) => [(across * degreesPerRem) / ratio, up * degreesPerRem];
  const inside = rows.filter((row) => holds(box, row));
  const usable = inside.filter((row) => row.trusted && row[key] != null);
  const isCrowded = inside.length > 120;
  const size = (isCrowded ? 0.35 : isNarrow() ? 0.55 : 0.75) * remPx();
  const dots = {
    size, cmin, cmax,
    color: usable.map((row) => row[key]),
    colorscale: scale(palette),
    line: { color: colour("ink"), width: isCrowded ? 0.3 : 1.2 },
  };
  // A trace of its own, so that the bar stays when no station is in the frame.
  const bar = { x: [null], y: [null], name: "scale", mode: "markers", marker: { ...dots, color: [cmin], colorbar: { ...colourBar(isNarrow() ? "" : "mm"), dtick, tickangle: 0 } } };
  const ring = { size, symbol: "circle-open", color: colour("soft") };
  return {
    traces: [
      arrows(thinned(inside.filter((row) => row.trusted), isCrowded ? gap(3, 3) : gap(0.5, 0.5)), (isNarrow() ? 1 : 1.7) * degreesPerRem),
      // A network lists many stations that seldom report. They must not outshine the weather.
      points(inside.filter((row) => row.quality == null), "absent", { size: 0.7 * size, symbol: "x-thin", line: { color: colour("soft"), width: 1.2 } }),
      points(usable, "stations", dots),
      points(inside.filter((row) => row.trusted && row[key] == null), "uncompared", ring),
      points(inside.filter((row) => row.quality != null && !row.trusted), "unusable", { size, symbol: "x", color: colour("warning") }),
      bar,
    ],
    annotations: labels(usable, box, degreesPerRem, { key, ringed, isCrowded }),
  };
}
