// Plotly, in the page's style.

import { el, empty } from "./dom.js";
import { colour, remPx, scale, translucent } from "./theme.js";

export { steady } from "./scales.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
const FADE_FROM = 1.5, FADE_TO = 4, FADE_OPACITY = 0.8;

/** Plotly reads tags and entities in labels, so outside text goes through this. */
export const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export class Plot {
  #canvas = el("div.canvas");
  #message = empty("");
  #events;
  #last = null;
  #observer = new ResizeObserver(() => {
    const { width, height } = this.#canvas.layout ?? {};
    const isResized = width !== this.node.clientWidth || height !== this.node.clientHeight;
    if (this.#last && isResized) this.draw(...this.#last);
  });

  /** `events` maps plotly's event names to handlers. */
  constructor(label, { isTall = false, events = {} } = {}) {
    this.node = el(isTall ? "div.plot.tall" : "div.plot", { role: "figure", ariaLabel: label }, this.#canvas, this.#message);
    this.#events = events;
    this.#observer.observe(this.node);
  }

  async draw(traces, { xaxis, yaxis, ...layout } = {}) {
    // A redraw would drop the box that is being dragged.
    if (document.querySelector(".dragcover") || !this.node.isConnected) return;
    this.#last = [traces, { xaxis, yaxis, ...layout }];
    this.#canvas.hidden = false;
    this.#message.hidden = true;
    const isNew = !this.#canvas.data;
    const axis = { gridcolor: colour("line"), zeroline: false, automargin: true, fixedrange: true };
    const hoverlabel = { bgcolor: colour("card"), bordercolor: colour("soft"), font: { color: colour("ink") } };
    const style = {
      width: this.node.clientWidth,
      height: this.node.clientHeight,
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: "system-ui, sans-serif", size: 0.82 * remPx(), color: colour("soft") },
      margin: { l: 8, r: 8, t: 8, b: 8 },
      showlegend: false,
      dragmode: false,
      hoverlabel,
    };
    const axes = { xaxis: { ...axis, ...xaxis }, yaxis: { ...axis, ...yaxis } };
    await Plotly.react(this.#canvas, traces, { ...style, ...axes, ...layout }, CONFIG);
    if (isNew) for (const [name, handler] of Object.entries(this.#events)) this.#canvas.on(name, handler);
  }

  /** Says why there is nothing to draw. */
  explain(text) {
    this.#last = null;
    this.#canvas.hidden = true;
    Object.assign(this.#message, { hidden: false, textContent: text });
  }
}

export const title = (text) => ({ text, standoff: 6, font: { size: 0.82 * remPx() } });

export function extent(values) {
  const known = values.flat().filter((value) => value != null);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : [0, 1];
}

/** The extent, widened to `span`, so that quiet weather looks quiet. */
export function atLeast(values, span) {
  const [low, high] = extent(values);
  const pad = Math.max(span - (high - low), 0.1 * (high - low)) / 2;
  return [low - pad, high + pad];
}

export function symmetric(values, least) {
  const reach = Math.ceil(Math.max(least, ...extent(values).map(Math.abs)));
  return [-reach, reach];
}

export const isNarrow = () => innerWidth < 600;

export function colourBar(unit) {
  const bar = { title: { text: unit }, thickness: 0.8 * remPx(), outlinewidth: 0, len: 0.85, xpad: 6 };
  return isNarrow() ? { ...bar, title: { text: unit, side: "right" }, orientation: "h", len: 1, ypad: 2 } : bar;
}

/** Filled contours of `z` over the axes `x` and `y`. */
export function shading({ x, y, z, range: [zmin, zmax], palette, unit }) {
  return {
    type: "contour", x, y, z, zmin, zmax, ncontours: 22,
    colorscale: scale(palette),
    colorbar: colourBar(unit),
    line: { width: 0 },
    contours: { showlines: false },
    hovertemplate: `%{z:.1f} ${unit}<extra></extra>`,
  };
}

/** A veil in the card's colour, which thickens as sigma grows from its best. */
export function veil(x, y, sigma) {
  const best = Math.max(extent(sigma)[0], 1e-6);
  return {
    type: "heatmap", x, y, z: sigma, zmin: FADE_FROM * best, zmax: FADE_TO * best, zsmooth: "best",
    colorscale: [[0, translucent("card", 0)], [1, translucent("card", FADE_OPACITY)]],
    showscale: false,
    hoverinfo: "skip",
  };
}
