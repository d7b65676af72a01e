// The sentence at the top of the map: what is changing, and where.

import { capitalised, fixed, plural } from "../format.js";
import { squeeze } from "../geography.js";
import { extent } from "../plot.js";

const POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const NOTABLE_MM = 2;

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** A change that stands clear of the noise of its two ends. */
export const isNotable = (row) => Math.abs(row.pwv_change_mm ?? 0) >= Math.max(NOTABLE_MM, 2 * row.pwv_sigma_mm);

/** `rows` are the trusted estimates, with their places. */
export function headline(rows) {
  if (!rows.length) return "No station has a usable estimate";
  const compared = rows.filter((row) => row.pwv_change_mm != null);
  if (!compared.length) return `${fixed(mean(rows.map((row) => row.pwv_mm)))} mm of precipitable water`;
  const parts = [["moistening", 1], ["drying", -1]].flatMap(([verb, sign]) => {
    const some = compared.filter((row) => isNotable(row) && sign * row.pwv_change_mm > 0);
    const most = extent(some.map((row) => sign * row.pwv_change_mm))[1];
    return some.length ? [{ trend: `${verb} ${where(some, compared)}`, most }] : [];
  });
  if (!parts.length) return "Little change in the last hour";
  const size = parts.length === 1 ? `, by up to ${fixed(parts[0].most)} mm` : "";
  return `${capitalised(parts.map((part) => part.trend).join(" and "))}${size} in the last hour`;
}

function where(some, all) {
  if (some.length === 1) return `at ${some[0].station}`;
  if (some.length >= 0.8 * all.length) return "across the network";
  const centre = (rows) => [mean(rows.map((row) => row.x)), mean(rows.map((row) => row.y))];
  const [x, y] = centre(all);
  const offset = ([east, north]) => [(east - x) * squeeze(y), north - y];
  const [east, north] = offset(centre(some));
  const radius = mean(all.map((row) => Math.hypot(...offset([row.x, row.y]))));
  if (Math.hypot(east, north) < 0.3 * radius) return `at ${plural(some.length, "station")}`;
  return `in the ${POINTS.at(Math.round((4 * Math.atan2(east, north)) / Math.PI))}`;
}
