// What is above a station: the field's profile, and the sky plot of its residuals.

import { duration, fixed, shortStamp, signed } from "../format.js";
import { atLeast, colourBar, symmetric, title } from "../plot.js";
import { colour, scale, translucent } from "../theme.js";

const TOP_KM = 10, COLDEST_DEWPOINT_C = -80;

export function soundingText(sounding, time) {
  if (!sounding) return "No sounding nearby in the day before.";
  const { site, distance_km, sounding_time, age_s, use } = sounding;
  const age = age_s < 60 ? "the time shown" : `${duration(age_s)} earlier`;
  const taken = use === "assimilate" ? " It was sent for assimilation, so it is no independent check." : "";
  return `Sounding: ${site}, ${fixed(distance_km, 0)} km away, ${shortStamp(sounding_time, time)} (${age}).${taken}`;
}

export function drawProfile(plot, profile, sounding, station, unit) {
  const km = (cut) => cut.height_msl_m.map((value) => value / 1000);
  const [y, values, [least, most]] = [km(profile), profile[unit.value], unit.limits];
  const [bottomKm, topKm] = [station.height_msl_m / 1000, Math.min(TOP_KM, y.at(-1))];
  const edge = (sign) => (level) => [Math.min(Math.max(values[level] + sign * 2 * profile[unit.sigma][level], least), most), y[level]];
  // The band breaks where there is no dew point.
  const runs = [[]];
  values.forEach((value, level) => (value == null ? runs.push([]) : runs.at(-1).push(level)));
  const corners = runs.filter((run) => run.length).flatMap((run) => [...run.map(edge(1)), ...run.map(edge(-1)).reverse(), [null, null]]);
  const band = { x: corners.map(([x]) => x), y: corners.map(([, each]) => each), mode: "none", fill: "toself" };
  const hovertemplate = `%{x:.${unit.digits}f} ${unit.unit} at %{y:.1f} km`;
  const line = (name, x, heights, style) => ({ name, x, y: heights, mode: "lines", line: style, hovertemplate });
  const traces = [
    { ...band, name: "± 2 sigma", fillcolor: translucent("accent", 0.18), hoverinfo: "skip" },
    line("background", profile[unit.background], y, { color: colour("soft"), dash: "dash", width: 1.5 }),
    ...(sounding ? [line("sounding", sounding[unit.value], km(sounding), { color: colour("ink"), width: 1.3 })] : []),
    line("estimate", values, y, { color: colour("accent"), width: 2.5 }),
  ];
  const [low, high] = atLeast(traces.map((trace) => trace.x.filter((_, index) => trace.y[index] <= topKm)), unit.span);
  const range = { relative: [0, 102], dewpoint: [Math.max(low, Math.min(COLDEST_DEWPOINT_C, high - 40)), high] }[unit.key] ?? [0, high];
  return plot.draw(traces, {
    xaxis: { title: title(`${unit.name}, ${unit.unit}`), range },
    yaxis: { title: title("km above sea level"), range: [bottomKm, topKm] },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
  });
}

export function drawSky(plot, sky) {
  const { azimuth_edges_deg: azimuths, elevation_edges_deg: elevations } = sky;
  const bins = sky.mean_mm
    .flatMap((ring, i) => ring.map((mean, j) => ({ mean, rms: sky.rms_mm[i][j], low: elevations[i], high: elevations[i + 1], from: azimuths[j], to: azimuths[j + 1] })))
    .filter((bin) => bin.mean != null);
  const [cmin, cmax] = symmetric(bins.map((bin) => bin.mean), 3);
  const sectors = {
    type: "barpolar",
    base: bins.map((bin) => 90 - bin.high),
    r: bins.map((bin) => bin.high - bin.low),
    theta: bins.map((bin) => (bin.from + bin.to) / 2),
    width: bins.map((bin) => bin.to - bin.from),
    marker: { color: bins.map((bin) => bin.mean), cmin, cmax, colorscale: scale("change"), colorbar: { ...colourBar("mm"), title: { text: "mm" }, orientation: "v", x: 1.08 }, line: { color: colour("line"), width: 0.5 } },
    hovertext: bins.map((bin) => `azimuth ${bin.from}–${bin.to}°, elevation ${bin.low}–${bin.high}°<br>mean ${signed(bin.mean)} mm, RMS ${fixed(bin.rms)} mm`),
    hoverinfo: "text",
  };
  const lines = { gridcolor: colour("line"), linecolor: colour("line"), ticks: "" };
  return plot.draw([sectors], {
    margin: { l: 24, r: 24, t: 22, b: 22 },
    polar: {
      bgcolor: "rgba(0,0,0,0)",
      barmode: "overlay",
      angularaxis: { ...lines, direction: "clockwise", rotation: 90, tickvals: [0, 90, 180, 270], ticktext: ["N", "E", "S", "W"] },
      radialaxis: { ...lines, range: [0, 90], tickvals: [30, 60], ticktext: ["60°", "30°"], angle: 90, tickangle: 90, showline: false },
    },
  });
}
