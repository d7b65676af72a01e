// The PWV map: its frame, its shading, and finding a station on it.

import { choice, el, fill, note } from "../dom.js";
import { ahead, shortStamp } from "../format.js";
import { denseBox, filling, reaching } from "../framing.js";
import { boxAround, holds, mapAxes } from "../geography.js";
import { Plot, isNarrow, shading, veil } from "../plot.js";
import { change, link, numbers, oneOf } from "../state.js";
import { remPx, translucent } from "../theme.js";
import { stationLayers } from "./markers.js";
import { pointers } from "./pointers.js";

// The scales are the same at every time and in every network. Values beyond them take the end colours.
const LAYERS = {
  pwv: { key: "pwv_mm", palette: "pwv", range: [0, 72], contours: { start: 2, end: 70, size: 2 }, dtick: 10 },
  change: { key: "pwv_change_mm", palette: "change", range: [-6.5, 6.5], contours: { start: -5.5, end: 5.5, size: 1 }, dtick: 2 },
};
const MARKS = "× no usable estimate · ring: alert · faded: few data";

function caption(name, { lead_s }) {
  if (!lead_s) return name === "pwv" ? "Precipitable water (PWV), mm" : "Change of PWV in one hour, mm";
  return name === "pwv" ? `Forecast of PWV, ${ahead(lead_s)}, mm` : `Forecast change of PWV, ${ahead(lead_s)}, mm`;
}

const legend = ({ time, lead_s }) =>
  lead_s
    ? `Issued at ${shortStamp(time, time)} · ▲▼ change from then, mm · ${MARKS}`
    : `▲▼ change in 1 h, mm · arrow: towards moister air · ${MARKS}`;

/** A box that takes a station's name, or enough of it to tell which is meant. */
function finder() {
  const list = el("datalist", { id: "station-names" });
  const input = el("input", { type: "search", placeholder: "Find station", ariaLabel: "Find a station", autocomplete: "off" });
  input.setAttribute("list", list.id);
  let names = [], shown;
  const choose = (name) => change({ find: name, station: name });
  input.oninput = () => {
    input.setCustomValidity("");
    if (!input.value) change({ find: null });
    else if (names.includes(input.value)) choose(input.value);
  };
  const onsubmit = (event) => {
    event.preventDefault();
    const typed = input.value.trim().toLowerCase();
    if (!typed) return;
    const matches = names.filter((name) => name.toLowerCase().includes(typed));
    const found = matches.length === 1 ? matches[0] : matches.find((name) => name.toLowerCase() === typed);
    if (found) return choose((input.value = found));
    input.setCustomValidity(matches.length ? `Several match: ${matches.slice(0, 6).join(", ")}` : "No station has this name.");
    input.reportValidity();
  };
  function show(stations, find) {
    if (names.length !== stations.size || !names.every((name) => stations.has(name))) {
      names = [...stations.keys()];
      fill(list, names.map((value) => el("option", { value })));
    }
    if (find !== shown) input.value = (shown = find) ?? "";
  }
  return { node: el("form.find", { role: "search", onsubmit }, input, list), show };
}

export function pwvMap() {
  let box, whole, home, sought;
  const setBox = (edges) => change({ box: edges?.map((edge) => edge.toFixed(3)).join(), find: null });
  const zoom = (event) => {
    const edges = ["xaxis.range[0]", "xaxis.range[1]", "yaxis.range[0]", "yaxis.range[1]"].map((key) => event[key]);
    if (edges.some(Number.isFinite)) setBox(edges.map((edge, index) => edge ?? box[index]));
  };
  const open = ({ points }) => {
    const station = points.find((point) => point.customdata)?.customdata;
    if (station) location.hash = link({ view: "station", station });
  };
  const follow = ({ annotation }) => (location.hash = link({ find: annotation.name, station: annotation.name }));
  const events = { plotly_click: open, plotly_relayout: zoom, plotly_clickannotation: follow };
  const plot = new Plot("Map of precipitable water", { isTall: true, events });
  const [title, key, search] = [el("h2"), note(), finder()];
  const layers = choice("layer", { pwv: "PWV", change: "Change" });
  const wider = el("button", { hidden: true, onclick: () => setBox(whole) }, "Whole network");
  const back = el("button", { hidden: true, onclick: () => setBox(null) }, "Reset view");
  const node = el("section.card.map", el("div.bar", title, search.node, wider, back, layers.node), plot.node, key);
  // The frame and the labels depend on the room that there is.
  addEventListener("resize", () => node.isConnected && change({}));

  /** The dense part of those that report. It holds still, unless many more turn out to report. */
  function homeBox(network, rows) {
    const reporting = rows.filter((row) => row.quality != null);
    if (home?.network !== network || reporting.length > 1.5 * home.count) {
      home = { network, count: reporting.length, box: denseBox(reporting.length > 2 ? reporting : rows) };
    }
    return home.box;
  }

  function room() {
    const rem = remPx();
    const margin = isNarrow() ? { l: 1, r: 1, t: 2.8 * rem, b: 1 } : { l: 3.4 * rem, r: 4.2 * rem, t: 4, b: 1.6 * rem };
    return { margin, size: [plot.node.clientWidth - margin.l - margin.r, plot.node.clientHeight - margin.t - margin.b].map((px) => Math.max(px, 50)) };
  }

  /** Chooses the frame and returns it: the box that is asked for or the dense part, grown to fill the card. */
  function frame(rows, context) {
    const { network, box: asked, find, layer, lead_s } = context;
    const usual = homeBox(network, rows);
    const edges = numbers(asked, 4);
    const chosen = edges && edges[0] < edges[1] && edges[2] < edges[3] ? edges : usual;
    const found = network.stations.get(find);
    const framed = found ? reaching(chosen, found) : chosen;
    whole = boxAround(rows);
    wider.hidden = framed !== usual || rows.every((row) => holds(framed, row));
    back.hidden = framed === usual;
    search.show(network.stations, found?.id);
    layers.select(oneOf(LAYERS, layer));
    fill(title, caption(oneOf(LAYERS, layer), context));
    fill(key, legend(context));
    node.classList.toggle("forecast", lead_s > 0);
    // On a phone the alert that led here may have pushed the map off the screen.
    if (found && find !== sought) node.scrollIntoView({ block: "nearest" });
    sought = find;
    return (box = filling(framed, room().size));
  }

  /** Draws into the last frame. `sheet` is the field's map, if there is one, and `alerts` are those to point out. */
  async function draw(rows, sheet, alerts, { network, layer, find }) {
    const { key: column, palette, range, contours, dtick } = LAYERS[oneOf(LAYERS, layer)];
    const { margin, size } = room();
    const z = sheet?.[column];
    const shades = [];
    if (z) {
      const [x, y] = [network.xs(sheet.longitude), sheet.latitude];
      const bands = { autocontour: false, contours, line: { width: 0.5, color: translucent("ink", 0.28) } };
      // The shading must not take the pointer from the stations, and plotly would draw it over the veil.
      const behind = { hovertemplate: null, hoverinfo: "skip", zorder: -1, showscale: false };
      shades.push({ ...shading({ x, y, z, range, palette, unit: "mm" }), ...bands, ...behind }, veil(x, y, sheet.pwv_sigma_mm));
    }
    const degreesPerRem = (remPx() * (box[3] - box[2])) / size[1];
    const ringed = new Set([find, ...alerts.map((alert) => alert.station)]);
    const marks = stationLayers(rows, box, degreesPerRem, { key: column, range, palette, dtick, ringed });
    const signs = pointers(alerts, network.stations, find, box, degreesPerRem);
    // On a touch screen a drag must scroll the page.
    const { xaxis, yaxis, dragmode } = mapAxes(box, { canZoom: matchMedia("(pointer: fine)").matches });
    // A phone has no room to spare around the map.
    const inside = { ticklabelposition: "inside", tickfont: { color: translucent("ink", 0.7), size: 0.7 * remPx() } };
    const edges = { automargin: false, ...(isNarrow() && inside) };
    await plot.draw([...shades, network.outline(box), ...marks.traces, ...signs.traces], {
      xaxis: { ...xaxis, ...edges, tickangle: 0 },
      yaxis: { ...yaxis, ...edges },
      annotations: [...marks.annotations, ...signs.annotations],
      dragmode,
      margin,
    });
  }

  return { node, frame, draw };
}
