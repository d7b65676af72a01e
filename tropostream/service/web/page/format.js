// Numbers and times as people read them. Times are always UTC.

export const HOUR_MS = 3_600_000;

export function fixed(value, digits = 1) {
  if (value == null || !Number.isFinite(value)) return "–";
  return Number(value.toFixed(digits)).toFixed(digits).replace("-", "−");
}

export const signed = (value, digits = 1) => (Number(value?.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits);
export const iso = (ms) => new Date(ms).toISOString().replace(".000", "");
export const stamp = (time) => (time ? `${time.slice(0, 10)} ${time.slice(11, 16)} UTC` : "–");
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const capitalised = (text) => text.replace(/^./, (letter) => letter.toUpperCase());
export const words = (name) => name.replaceAll("_", " ").replaceAll(";", ", ");

/** Without the date, if that is the day of `now`. */
export const shortStamp = (time, now) => stamp(time).slice(time.slice(0, 10) === now?.slice(0, 10) ? 11 : 0);

export function duration(seconds) {
  const size = Math.abs(seconds);
  if (size < 120) return `${fixed(seconds, 0)} s`;
  if (size < 7200) return `${fixed(seconds / 60, 0)} min`;
  return size < 172_800 ? `${fixed(seconds / 3600)} h` : `${fixed(seconds / 86_400, 0)} days`;
}

export const later = (time, seconds) => iso(Date.parse(time) + 1000 * seconds);
export const ahead = (leadS) => `+${Number((leadS / 3600).toFixed(1))} h`;
