// The network and the daemon as they are now, whatever time the slider shows.

import { get } from "../api.js";
import { card, el, empty, figure, fill, note, stationLink, table } from "../dom.js";
import { duration, fixed, plural, shortStamp, stamp, words } from "../format.js";
import { qualitySentences } from "../quality.js";
import { nowcastCard, offsetsCard, scoresCard } from "./skill.js";

const SHOWN = 200;
const STATES = ["quarantined", "silent", "late", "faulty", "good"];

const total = (counts) => Object.values(counts).reduce((sum, count) => sum + count, 0);
const itemised = (counts) => Object.entries(counts).map(([name, count]) => `${count} ${name}`).join(", ");

function figures(health, count, latency, { simulated: isSimulated, is_replay: isReplay }) {
  const [parcels, letters] = [total(health.outbox_depth), total(health.dead_letters)];
  const counted = (label, state, detail) => figure(label, count(state), "", detail, count(state) > 0);
  const ofStations = [
    counted("Late", "late", "behind the newest epoch"),
    counted("Silent", "silent", "long absent, or never heard"),
    counted("Quarantined", "quarantined", "kept out of the field"),
  ];
  return isReplay ? ofStations : [
    ...ofStations,
    figure("Median latency", latency(health.latency_s?.median), "", isSimulated ? "the clock is simulated" : `at worst ${latency(health.latency_s?.max)}`),
    figure("Outbox", parcels, "", itemised(health.outbox_depth) || "nothing waits"),
    figure("Dead letters", letters, "", itemised(health.dead_letters) || "nothing set aside", letters > 0),
  ];
}

function stationTable({ stations, time }, latency) {
  const rank = (row) => STATES.indexOf(row.state);
  const rows = stations.toSorted((a, b) => rank(a) - rank(b)).slice(0, SHOWN).map((row) => [
    stationLink(row.station),
    el(`span.state.${row.state}`, row.state, row.late_s > 0 && ` by ${duration(row.late_s)}`),
    row.last_time ? shortStamp(row.last_time, time) : "never",
    ...(latency ? [latency(row.latency_s)] : []),
    el("span.remarks", qualitySentences(row.quality).join(" ")),
  ]);
  const rest = stations.length - rows.length;
  return [table(["Station", "State", "Last epoch", ...(latency ? ["Latency"] : []), "Remarks"], rows), rest > 0 && note(`and ${rest} more`)];
}

/** A line may break between its words, but not at a hyphen. */
const command = (text) => el("code", text.split(" ").flatMap((word, index) => [index > 0 && " ", el("span", word)]));

/** The remedy's command stands between backticks. */
function tooOldCard({ too_old: found, too_old_remedy: remedy, time }) {
  const rows = found.slice(0, SHOWN).map((row) => [
    stationLink(row.station),
    duration(row.late_s),
    String(row.messages),
    shortStamp(row.first, time),
    shortStamp(row.last, time),
  ]);
  return card(`Too old to revise: ${plural(found.length, "station")}`,
    el("div.alert.warning", remedy.split("`").map((text, index) => (index % 2 ? command(text) : text.replace(/^, /, "")))),
    el("div.short", table(["Station", "Late by", "Messages", "From", "To"], rows)),
    found.length > SHOWN && note(`and ${found.length - SHOWN} more`),
  );
}

export function healthView() {
  const node = el("div.view.health");

  async function update({ status }) {
    const [health, nowcast, scores, offsets] = await Promise.all([
      get("health"),
      get("nowcast-scores"),
      status.has_field && get("scores", { limit: 0 }),
      status.has_field && status.latest && get("offsets"),
    ]);
    // A simulated clock runs ahead of the real one, against which latency is measured.
    const latency = (seconds) => (seconds == null || status.simulated ? "–" : duration(seconds));
    const count = (state) => health.stations.filter((row) => row.state === state).length;
    const faults = Object.entries(status.faults).filter(([part]) => part !== "late");
    const letters = health.newest_dead_letters.map((letter) =>
      el("div.alert.quiet", el("p", letter.reason), note(`${letter.topic} · ${stamp(letter.received)}`)),
    );
    const filter = Object.entries(health.filter).map(([name, value]) => [words(name), fixed(value, Number.isInteger(value) ? 0 : 2)]);
    fill(node,
      el("div", el("h1", `${count("good")} of ${plural(health.stations.length, "station")} in good order`), note(`Newest epoch: ${stamp(health.time)}`)),
      faults.map(([part, fault]) => el("div.alert.warning", el("b", part), `: ${fault}`)),
      el("div.figures", figures(health, count, latency, status)),
      health.too_old.length > 0 && tooOldCard(health),
      scores ? el("div.columns.fitted", el("div.side", nowcastCard(nowcast), scoresCard(scores)), offsetsCard(offsets?.offsets ?? [])) : nowcastCard(nowcast),
      status.is_replay ? card("Stations, worst first", stationTable(health)) : el("div.columns.overview",
        card("Stations, worst first", stationTable(health, latency)),
        el("div.side",
          card("Newest dead letters", letters.length ? letters : empty("No message has been set aside.")),
          card("Filters", filter.length ? table(["Figure", "Newest epoch"], filter) : empty("No data yet.")),
        ),
      ),
    );
  }

  return { node, update };
}
