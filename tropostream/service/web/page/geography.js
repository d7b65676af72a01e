// Maps on plain axes. Longitudes are numbered on from the network's middle, so 180° is no edge.

import { extent } from "./plot.js";
import { colour, translucent } from "./theme.js";

const RADIANS = Math.PI / 180;

const beside = (longitude, middle) => longitude - 360 * Math.round((longitude - middle) / 360);
export const squeeze = (latitude) => Math.max(Math.cos(latitude * RADIANS), 0.05);

const degrees = (value, [below, above]) => `${Number(Math.abs(value).toFixed(2))}°${value < 0 ? below : above}`;
export const latitudeText = (value) => degrees(value, "SN");
export const longitudeText = (value) => degrees(beside(value, 0), "WE").replace(/^(180|0)°./, "$1°");

/** In degrees of latitude. */
export const separation = (a, b) => Math.hypot((a.x - b.x) * squeeze(a.y), a.y - b.y);
export const holds = ([west, east, south, north], { x, y }) => x >= west && x <= east && y >= south && y <= north;

/** West, east, south and north of some places, with a margin. */
export function boxAround(places) {
  const [[west, east], [south, north]] = [extent(places.map((s) => s.x)), extent(places.map((s) => s.y))];
  const ratio = squeeze((south + north) / 2);
  const pad = Math.max(0.25, 0.07 * (north - south), 0.07 * (east - west) * ratio);
  return [west - pad / ratio, east + pad / ratio, south - pad, north + pad];
}

/** The stations by id, each with the `x` and `y` at which it is drawn. */
export class Network {
  #lines = [];

  constructor(stations, outline) {
    const sum = (part) => stations.reduce((total, s) => total + part(s.longitude * RADIANS), 0);
    this.middle = Math.atan2(sum(Math.sin), sum(Math.cos)) / RADIANS;
    this.stations = new Map(stations.map((s) => [s.id, { ...s, x: beside(s.longitude, this.middle), y: s.latitude }]));
    for (const line of [...outline.coordinates, ...outline.coasts]) this.#addLine(line);
  }

  /** A field's longitudes as they are drawn. */
  xs(longitudes) {
    const centre = (longitudes[0] + longitudes.at(-1)) / 2;
    return longitudes.map((value) => value + beside(centre, this.middle) - centre);
  }

  /** West, east, south and north: the field's edges, or else the stations with a margin. */
  box(field) {
    if (field) return [...extent(this.xs(field.longitude)), ...extent(field.latitude)];
    return boxAround([...this.stations.values()]);
  }

  /** The coasts, the borders and the operator's own lines, as one trace. With a box, only those that reach into it. */
  outline([west, east, south, north] = [-Infinity, Infinity, -90, 90]) {
    const near = this.#lines.filter(({ box }) => box[0] <= east && box[1] >= west && box[2] <= north && box[3] >= south);
    const [x, y] = ["x", "y"].map((key) => near.flatMap((line) => [...line[key], null]));
    return { x, y, name: "outline", mode: "lines", line: { color: translucent("ink", 0.6), width: 1 }, hoverinfo: "skip" };
  }

  #addLine(points) {
    const pieces = [];
    for (const [longitude, latitude] of points) {
      const next = beside(longitude, this.middle);
      // A line that leaves by one side of the world must not be drawn back across the map.
      if (!(Math.abs(next - pieces.at(-1)?.x.at(-1)) <= 180)) pieces.push({ x: [], y: [] });
      pieces.at(-1).x.push(next);
      pieces.at(-1).y.push(latitude);
    }
    for (const { x, y } of pieces) this.#lines.push({ x, y, box: [...extent(x), ...extent(y)] });
  }
}

export function ticks(low, high, text) {
  const step = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((s) => (high - low) / s <= 6) ?? 60;
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, 12);
  const tickvals = Array.from({ length: count }, (_, index) => (first + index) * step);
  return { range: [low, high], tickvals, ticktext: tickvals.map(text) };
}

/** Axes on which a kilometre is as long eastwards as northwards, at the box's middle. */
export function mapAxes([west, east, south, north], { canZoom = false } = {}) {
  const axis = { constrain: "domain", fixedrange: !canZoom, showline: true, mirror: true, linecolor: colour("line") };
  const scaleratio = 1 / squeeze((south + north) / 2);
  return {
    xaxis: { ...axis, ...ticks(west, east, longitudeText) },
    yaxis: { ...axis, ...ticks(south, north, latitudeText), scaleanchor: "x", scaleratio },
    dragmode: canZoom && "zoom",
  };
}
