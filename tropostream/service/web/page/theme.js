// Light and dark, and the colour scales. Each scale is ordered by lightness, or runs through a neutral
// colour between hues that colour-blind people tell apart.

import { change, state } from "./state.js";

const system = matchMedia("(prefers-color-scheme: dark)");

export const isDark = () => (state().theme ? state().theme === "dark" : system.matches);
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const applyTheme = () => (document.documentElement.dataset.theme = isDark() ? "dark" : "light");
export const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export function translucent(name, opacity) {
  const channels = colour(name).match(/\w\w/g).map((pair) => parseInt(pair, 16));
  return `rgba(${channels},${opacity})`;
}

// PWV's colours lie closer together at the dry end, as a millimetre means more there.
const SPACING = { pwv: 1.5 };
const SCALES = {
  pwv: {
    light: ["#b98a5e", "#cfa373", "#e9c88f", "#fbf2bd", "#a9dc96", "#55c3c0", "#4f9be0", "#6470d2", "#8a4fb8", "#a62f8c", "#8a1245", "#4f0a1c"],
    dark: ["#9a642e", "#85572b", "#654a2c", "#3d3f37", "#226b3c", "#0f8088", "#2f74c0", "#7377dc", "#b284e2", "#e694d0", "#ffbcc4", "#fff0e0"],
  },
  moisture: {
    light: ["#f7efc9", "#cfe5b9", "#8fcfbe", "#55afc8", "#3b84c0", "#3a57a5"],
    dark: ["#2b2a3d", "#2b3f69", "#245f87", "#238294", "#42a08d", "#8cbb75"],
  },
  change: {
    light: ["#a9611c", "#e2b678", "#f6f5f1", "#86b9de", "#2166ac"],
    dark: ["#eeb062", "#8f642e", "#222a34", "#326c9e", "#86c5f7"],
  },
  sigma: { light: ["#f6f2f8", "#c3aed8", "#6a3f9c"], dark: ["#222634", "#6b559b", "#d9c4f4"] },
};

export function scale(name) {
  const colours = SCALES[name][isDark() ? "dark" : "light"];
  return colours.map((each, index) => [(index / (colours.length - 1)) ** (SPACING[name] ?? 1), each]);
}

system.addEventListener("change", () => change({}));
document.querySelector("#theme").onclick = () => change({ theme: isDark() ? "light" : "dark" });
