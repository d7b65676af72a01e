// The flags of `quality` as sentences. docs/reference/quality.md says what to do about each.

import { capitalised, words } from "./format.js";

const SENSORS = { pressure: "barometer", temperature: "thermometer", humidity: "hygrometer" };
const BACKGROUNDS = { climatology: "the climatology", gpt3: "the GPT3 climatology", model: "the weather model" };
const FAULTS = {
  quarantined: "The delay disagrees with the neighbours': kept out of the field",
  delay_jump: "The delay jumped faster than weather can",
  implausible_delay: "The wet delay is impossible",
  unconverged: "The producer's solution has not settled yet",
  values_disagree: "The station's values contradict each other: its PWV is in doubt",
  bad_gradient: "The gradient is too large to believe: using only the zenith delay",
  slants_rejected: "Some slants lay far from the rest and were left out",
  negative_wet_delay: "The wet delay is below zero: PWV is given as 0",
  pressure_in_pa: "The barometer reports in Pa, not hPa",
  pressure_in_kpa: "The barometer reports in kPa, not hPa",
  pressure_in_inhg: "The barometer reports in inches of mercury, not hPa",
  pressure_in_mmhg: "The barometer reports in mm of mercury, not hPa",
  pressure_at_sea_level: "The barometer reports sea-level pressure, not the station's",
  pressure_out_of_range: "The barometer's reading is impossible",
  pressure_stuck: "The barometer is stuck",
  pressure_erratic: "The barometer's readings jump",
  pressure_drifting: "The barometer has drifted",
  temperature_in_kelvin: "The thermometer reports in kelvin, not °C",
  temperature_in_fahrenheit: "The thermometer reports in °F, not °C",
  temperature_out_of_range: "The thermometer's reading is impossible",
  temperature_stuck: "The thermometer is stuck",
  temperature_apart: "The thermometer disagrees with the neighbours'",
  humidity_as_fraction: "The hygrometer reports a fraction, not per cent",
  humidity_out_of_range: "The hygrometer's reading is impossible",
  humidity_stuck: "The hygrometer is stuck",
};

/** What stood in for a reading. A station whose sensor is at fault does have one. */
function fallback(quantity, source, flags) {
  const isFaulty = flags.some((flag) => flag in FAULTS && flag.startsWith(quantity));
  const others = { neighbours: `the neighbours' ${quantity}`, message: "the producer's hydrostatic delay" };
  const used = others[source] ?? `the ${quantity} of ${BACKGROUNDS[source] ?? words(source)}`;
  // A weather model's temperature is preferred even to a sound thermometer's.
  const isChosen = quantity === "temperature" && source === "model";
  return isFaulty || isChosen ? `Using ${used}` : `No ${SENSORS[quantity]}: using ${used}`;
}

/** One sentence for each flag, with its full stop; none for `good`. */
export function qualitySentences(quality) {
  const flags = (quality ?? "").split(";").filter((flag) => flag && flag !== "good");
  return flags.map((flag) => {
    const [quantity, source] = flag.split("_from_");
    return `${source ? fallback(quantity, source, flags) : FAULTS[flag] ?? capitalised(words(flag))}.`;
  });
}

/** An alert's summary. The `sensor` rule's lists flags, for programs to read. */
export function plainSummary(summary) {
  const flags = summary.match(/^Faulty: (.*)/)?.[1].split(", ");
  return flags?.every((flag) => flag in FAULTS) ? qualitySentences(flags.join(";")).join(" ") : summary;
}
