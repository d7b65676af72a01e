// The sentence at the top of the map: what is changing, and where.

import { capitalised, fixed, plural } from "../format.js";
import { sites } from "../framing.js";
import { separation, squeeze } from "../geography.js";
import { extent } from "../plot.js";

const POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const NOTABLE_MM = 2;
const WITNESSES = 3;

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** A change that stands clear of the noise of its two ends, or a forecast one that exceeds its own sigma. */
export const isNotable = (row) => Math.abs(row.pwv_change_mm ?? 0) >= Math.max(NOTABLE_MM, row.change_sigma_mm ?? 2 * row.pwv_sigma_mm);

/** `rows` are the trusted estimates on the map, with their places. With `due`, they are forecasts for that time. */
export function headline(rows, due) {
  if (!rows.length) return `No station on the map has a ${due ? "forecast" : "usable estimate"}`;
  const compared = rows.filter((row) => row.pwv_change_mm != null);
  const [opening, ending] = due ? [(text) => `Forecast for ${due}: ${text}`, ""] : [capitalised, " in the last hour"];
  if (!compared.length) return opening(`${fixed(mean(rows.map((row) => row.pwv_mm)))} mm of precipitable water`);
  const parts = [["moistening", 1], ["drying", -1]].flatMap(([verb, sign]) => {
    const some = compared.filter((row) => isNotable(row) && sign * row.pwv_change_mm > 0);
    const most = extent(some.map((row) => sign * row.pwv_change_mm))[1];
    return some.length ? [{ trend: `${verb} ${where(some, compared)}`, most, isOne: some.length === 1 }] : [];
  });
  if (!parts.length) return opening(due ? "no clear change" : "little change") + ending;
  const size = parts.length === 1 ? `, by ${parts[0].isOne ? "" : "up to "}${fixed(parts[0].most)} mm` : "";
  return opening(parts.map((part) => part.trend).join(" and ")) + size + ending;
}

function where(some, all) {
  const [changing, every] = [sites(some.toSorted((a, b) => Math.abs(b.pwv_change_mm) - Math.abs(a.pwv_change_mm))), sites(all)];
  const found = changing.length >= WITNESSES && (changing.length >= 0.8 * every.length ? "across the map" : region(changing, every) ?? patch(changing, every));
  return found || `at ${some.length <= 2 ? some.map((row) => row.station).join(" and ") : plural(some.length, "station")}`;
}

/** The station that most of the changing sites are nearest to, if half the sites there are changing. A tie goes to the first. */
function patch(changing, every) {
  const needed = Math.max(WITNESSES, Math.ceil(0.7 * changing.length));
  const reaches = changing.map((middle) => Float64Array.from(changing, (site) => separation(site, middle)).sort()[needed - 1]);
  const reach = extent(reaches)[0];
  const middle = changing[reaches.indexOf(reach)];
  const there = every.filter((site) => separation(site, middle) <= reach).length;
  return there <= Math.min(2 * needed, every.length / 3) ? `around ${middle.station}` : null;
}

/** The side of the map that holds most of the changing sites, if a good share of its sites are changing. */
function region(changing, every) {
  // Medians, so that one remote site moves neither the middle nor the direction.
  const [x, y] = ["x", "y"].map((key) => median(every.map((site) => site[key])));
  const offset = (site) => [(site.x - x) * squeeze(y), site.y - y];
  const [east, north] = [0, 1].map((index) => median(changing.map((site) => offset(site)[index])));
  if (Math.hypot(east, north) < 0.3 * median(every.map((site) => Math.hypot(...offset(site))))) return null;
  const point = Math.round((4 * Math.atan2(east, north)) / Math.PI);
  const isThere = (site) => Math.cos(Math.atan2(...offset(site)) - (point * Math.PI) / 4) >= 0.5;
  const count = changing.filter(isThere).length;
  return count >= Math.max(WITNESSES, 0.7 * changing.length, every.filter(isThere).length / 3) ? `in the ${POINTS.at(point)}` : null;
}
