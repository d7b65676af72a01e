// The units that the field can be shown in, and the API's names for each.

import { choice } from "./dom.js";
import { fixed } from "./format.js";
import { extent } from "./plot.js";
import { oneOf } from "./state.js";

const ROUGH_FROM_K = 4;

/** `span` is the least that an axis covers, `limits` are those of the quantity, and `colours` is its one scale. */
const UNITS = {
  refractivity: {
    label: "Refractivity", name: "wet refractivity", unit: "ppm", span: 4, digits: 1, limits: [0, Infinity],
    colours: { palette: "pwv", range: [0, 160] },
    value: "wet_refractivity", sigma: "wet_refractivity_sigma", background: "wet_refractivity_background",
  },
  specific: {
    label: "Specific humidity", name: "specific humidity", unit: "g/kg", span: 0.6, digits: 2, limits: [0, Infinity],
    colours: { palette: "pwv", range: [0, 24] },
    value: "specific_humidity_g_kg", sigma: "specific_humidity_sigma_g_kg", background: "specific_humidity_background_g_kg",
  },
  dewpoint: {
    label: "Dew point", name: "dew point", unit: "°C", span: 4, digits: 1, limits: [-Infinity, Infinity],
    colours: { palette: "moisture", range: [-50, 30] },
    value: "dewpoint_c", sigma: "dewpoint_sigma_k", background: "dewpoint_background_c",
    caveat: "There is no dew point where the field has no vapour.",
  },
  relative: {
    label: "Relative humidity", name: "relative humidity", unit: "%", span: 12, digits: 0, limits: [0, 100],
    colours: { palette: "moisture", range: [0, 100] },
    value: "relative_humidity_pct", sigma: "relative_humidity_sigma_pct", background: "relative_humidity_background_pct",
    caveat: "Relative humidity is over water, and stops at 100%.",
  },
};

/** Buttons for the address's `unit`. `choose` gives the unit to draw a cut in: ppm, if it has no other. */
export function unitChoice() {
  const buttons = choice("unit", Object.fromEntries(Object.entries(UNITS).map(([key, { label }]) => [key, label])));
  buttons.node.classList.add("units");

  function choose(asked, cut) {
    const wanted = oneOf(UNITS, asked);
    const key = cut && !cut.temperature_source ? "refractivity" : wanted;
    buttons.select(key);
    if (!cut || wanted === "refractivity") return { key, ...UNITS[key], note: "" };
    if (key !== wanted) return { key, ...UNITS[key], note: `${cut.temperature_note} This is wet refractivity.` };
    const sigmas = extent(cut.temperature_sigma_k);
    const range = [...new Set(sigmas.map((sigma) => fixed(sigma, 0)))].join(" to ");
    const isRough = key === "relative" && sigmas[1] >= ROUGH_FROM_K;
    const error = `Its sigma of ${range} °C is counted${isRough ? ", and leaves only a rough guide" : ""}.`;
    return { key, ...UNITS[key], note: `${cut.temperature_note} ${error} ${UNITS[key].caveat ?? ""}` };
  }

  return { node: buttons.node, choose };
}
