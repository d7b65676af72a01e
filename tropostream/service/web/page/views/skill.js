// How far to trust the field, the forecast and the stations: their scores, and lasting offsets.

import { card, el, empty, note, stationLink, table } from "../dom.js";
import { fixed, plural, signed, stamp, words } from "../format.js";

const SHOWN = 200;
const PARTS = { north: "North gradient", east: "East gradient", zenith: "Zenith" };

const UNSCORED = { outside_grid: "outside the grid", too_short: "too short", too_old: "too old", repeat: "repeated" };

const offset = (row, part) => `${signed(row[`${part}_mm`], 2)}\u00a0±\u00a0${fixed(row[`${part}_sigma_mm`], 2)}`;

function scoreRow(name, row) {
  const isBeaten = row.field_rms_ppm > Math.min(row.background_rms_ppm, row.textbook_rms_ppm);
  return [
    name,
    String(row.soundings),
    el(isBeaten ? "span.state" : "span", fixed(row.field_rms_ppm, 2)),
    fixed(row.background_rms_ppm, 2),
    fixed(row.textbook_rms_ppm, 2),
    row.within_2_sigma == null ? "–" : `${fixed(100 * row.within_2_sigma, 0)}%`,
  ];
}

export function scoresCard({ pooled, sites, unscored }) {
  const causes = Object.entries(unscored).map(([cause, count]) => `${count} ${UNSCORED[cause] ?? words(cause)}`);
  const rows = pooled && [scoreRow(el("b", "All sites"), pooled), ...sites.slice(0, SHOWN).map((row) => scoreRow(row.site, row))];
  return card("The field against soundings, last 31 days",
    rows ? [
      el("div.medium", table(["Site", "Soundings", "Field", "Background", "Textbook", "Inside 2σ"], rows)),
      note("RMS error of wet refractivity in ppm, before each sounding was assimilated. The field is marked where it loses to its background, or to the textbook profile of its own column. About 95% should be inside 2σ."),
    ] : empty("No sounding has been scored."),
    causes.length > 0 && note(`Not scored: ${causes.join(", ")}.`),
  );
}

export function nowcastCard({ scores }) {
  const rows = scores.map(({ lead_s, forecasts, rms_mm, persistence_rms_mm, within_2_sigma }) => [
    `${lead_s / 3600} h`,
    el(rms_mm > persistence_rms_mm ? "span.state" : "span", fixed(rms_mm, 2)),
    fixed(persistence_rms_mm, 2),
    fixed(rms_mm / persistence_rms_mm, 2),
    `${fixed(100 * within_2_sigma, 0)}%`,
    String(forecasts),
  ]);
  return card("The forecast against persistence, last 7 days",
    rows.length ? [
      table(["Lead", "Forecast", "Persistence", "Ratio", "Inside 2σ", "Count"], rows),
      note("RMS error of PWV in mm, against each station's later estimate. Persistence forecasts no change, and the forecast is marked where it loses to that. About 95% should be inside 2σ."),
    ] : note("No forecast has fallen due."),
  );
}

export function offsetsCard(found) {
  const rows = found.slice(0, SHOWN).map((row) => [stationLink(row.station), ...Object.keys(PARTS).map((part) => offset(row, part)), fixed(row.slant_mm, 0)]);
  return card("Lasting offsets, largest first",
    rows.length ? [
      el("div.medium", table(["Station", ...Object.values(PARTS), "At 10°"], rows)),
      note("In mm, ± 1 sigma. “At 10°” is their effect on a slant at that elevation. One that stands out points to the antenna or the site.",
        found.length > SHOWN && ` Not shown: ${plural(found.length - SHOWN, "station")}.`),
    ] : empty("None has been learnt yet."),
  );
}

/** One station's offsets as a line of text. */
export function offsetsText(row, time) {
  const parts = Object.entries(PARTS).map(([part, name]) => `${name.toLowerCase()} ${offset(row, part)}`);
  return `Lasting offsets in mm${row.time === time ? "" : `, as of ${stamp(row.time)}`}: ${parts.join(", ")}`;
}
