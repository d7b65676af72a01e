// Where the stations' numbers go on the map. Lengths are in rem.

import { fixed, signed } from "../format.js";
import { squeeze } from "../geography.js";
import { isNarrow } from "../plot.js";
import { colour, remPx, translucent } from "../theme.js";
import { isNotable } from "./headline.js";

const LETTER = 0.56, HEIGHT = 1.25, DOT = 0.5, RING = 0.95;

function wording(row, key) {
  if (key !== "pwv_mm") return [signed(row[key]), ""];
  const arrow = row.pwv_change_mm > 0 ? "▲" : "▼";
  return [fixed(row.pwv_mm, 0), isNotable(row) ? ` ${arrow}${fixed(Math.abs(row.pwv_change_mm))}` : ""];
}

const overlap = (a, b, [across, up] = [0, 0]) =>
  Math.abs(a.x - b.x) < (a.width + b.width) / 2 + across && Math.abs(a.y - b.y) < (a.height + b.height) / 2 + up;

/**
 * Annotations for as many rows as there is room for. The `ringed` stations come first, then the largest changes,
 * and only those may cover another station's dot. None covers a ringed one.
 */
export function labels(rows, [west, east, south, north], degreesPerRem, { key, ringed, isCrowded }) {
  const perRem = [degreesPerRem / squeeze((south + north) / 2), degreesPerRem];
  const place = (x, y) => ({ x: (x - west) / perRem[0], y: (y - south) / perRem[1] });
  const edge = place(east, north);
  const rank = (row) => (ringed.has(row.station) ? 1000 : 0) + (isNotable(row) ? Math.abs(row.pwv_change_mm) : 0);
  const dots = isCrowded ? [] : rows.map((row) => ({ ...place(row.x, row.y), width: DOT, height: DOT }));
  const rings = dots.filter((_, index) => ringed.has(rows[index].station));
  const gap = isCrowded ? [6, 4.5] : isNarrow() ? [1, 0.8] : [0.4, 0.3];
  const isInside = ({ x, y, width, height }) => Math.min(x, edge.x - x) >= width / 2 && Math.min(y, edge.y - y) >= height / 2;
  const [taken, annotations] = [[], []];
  for (const row of rows.toSorted((a, b) => rank(b) - rank(a))) {
    const [value, trend] = wording(row, key);
    const [at, width] = [place(row.x, row.y), LETTER * (value + trend).length + 0.3];
    const clear = ringed.has(row.station) ? RING : DOT;
    // First on the side that the gradient's arrow leaves free.
    const [across, up] = [clear + width / 2, (row.gradient_north_mm > 0 ? -1 : 1) * (clear + HEIGHT / 2)];
    const free = [[0, up], [0, -up], [-across, 0], [across, 0]]
      .map(([dx, dy]) => ({ dx, dy, x: at.x + dx, y: at.y + dy, width, height: HEIGHT }))
      .filter((spot) => isInside(spot) && !taken.some((other) => overlap(spot, other, gap)));
    const sparing = (marks) => free.find((each) => !marks.some((mark) => overlap(each, mark)));
    const spot = sparing(dots) ?? (rank(row) > 0 && sparing(rings));
    if (!spot) continue;
    taken.push(spot);
    annotations.push({
      x: row.x, y: row.y, xshift: spot.dx * remPx(), yshift: spot.dy * remPx(), xanchor: "center", yanchor: "middle",
      text: value + (trend && `<b>${trend}</b>`),
      showarrow: false, font: { color: colour("ink") }, bgcolor: translucent("card", 0.78), borderpad: 1,
    });
  }
  return annotations;
}
