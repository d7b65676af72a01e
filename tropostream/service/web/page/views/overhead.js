// What is above a station: the field's profile, and the sky plot of its residuals.

import { fixed, signed } from "../format.js";
import { colourBar, symmetric, title } from "../plot.js";
import { colour, scale, translucent } from "../theme.js";

const TOP_KM = 10;

export function drawProfile(plot, profile, station) {
  if (profile?.wet_refractivity[0] == null) return plot.explain("There is no field above this station.");
  const y = profile.height_msl_m.map((value) => value / 1000);
  const edge = (sign) => profile.wet_refractivity.map((value, i) => value + sign * 2 * profile.wet_refractivity_sigma[i]);
  const line = (name, x, style) => ({ name, x, y, mode: "lines", line: style, hovertemplate: "%{x:.1f} ppm at %{y:.1f} km" });
  const band = { x: [...edge(1), ...edge(-1).reverse()], y: [...y, ...y.toReversed()], mode: "none", fill: "toself" };
  return plot.draw(
    [
      { ...band, name: "± 2 sigma", fillcolor: translucent("accent", 0.18), hoverinfo: "skip" },
      line("background", profile.wet_refractivity_background, { color: colour("soft"), dash: "dash", width: 1.5 }),
      line("estimate", profile.wet_refractivity, { color: colour("accent"), width: 2 }),
    ],
    {
      xaxis: { title: title("wet refractivity, ppm"), rangemode: "nonnegative" },
      yaxis: { title: title("km above sea level"), range: [station.height_msl_m / 1000, Math.min(TOP_KM, y.at(-1))] },
      showlegend: true,
      legend: { x: 1, xanchor: "right", y: 1, traceorder: "reversed" },
    },
  );
}

export function drawSky(plot, sky) {
  if (!sky) return plot.explain("This station sends no slants.");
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
