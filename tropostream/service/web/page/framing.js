// Which part of the world the map shows. A box is west, east, south and north, in degrees.

import { boxAround, holds, separation, squeeze } from "./geography.js";

const SAME_SITE_DEG = 0.03;
const FEW_SITES = 10, NEIGHBOUR = 3, REACH = 1.5;

/** One place for each site: receivers that share a roof are one witness. */
export function sites(places) {
  const kept = [];
  for (const place of places) if (kept.every((other) => separation(place, other) > SAME_SITE_DEG)) kept.push(place);
  return kept;
}

/** The largest group of sites that lie about as close together as most do. */
function largestCluster(all) {
  const gaps = all.map((a) => Float32Array.from(all, (b) => separation(a, b)).sort()[NEIGHBOUR]);
  const reach = REACH * gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  const left = new Set(all.filter((_, index) => gaps[index] <= reach));
  let largest = [];
  for (const seed of left) {
    const group = [seed];
    left.delete(seed);
    for (const member of group) {
      for (const other of left) if (separation(member, other) <= reach && left.delete(other)) group.push(other);
    }
    if (group.length > largest.length) largest = group;
  }
  return largest;
}

const area = ([west, east, south, north]) => (east - west) * (north - south);

/** The box of the network's dense part. It is that of the whole if no part stands out. */
export function denseBox(places) {
  const [all, whole] = [sites(places), boxAround(places)];
  if (all.length < FEW_SITES) return whole;
  const dense = boxAround(largestCluster(all));
  const standsOut = area(dense) < 0.6 * area(whole) && all.filter((site) => holds(dense, site)).length >= 0.4 * all.length;
  return standsOut ? dense : whole;
}

/** A box of the same size that has the place well inside it. */
export function reaching(box, place) {
  const [west, east, south, north] = box;
  if (holds(box, place)) return box;
  const [across, up] = [(east - west) / 2, (north - south) / 2];
  return [place.x - across, place.x + across, place.y - up, place.y + up];
}

/** The box, grown to the shape of an area of `width` by `height`. */
export function filling([west, east, south, north], [width, height]) {
  const [x, y] = [(west + east) / 2, (south + north) / 2];
  const perPixel = Math.max(((east - west) * squeeze(y)) / width, (north - south) / height);
  const [across, up] = [(perPixel * width) / squeeze(y) / 2, (perPixel * height) / 2];
  return [x - across, x + across, Math.max(y - up, -90), Math.min(y + up, 90)];
}
