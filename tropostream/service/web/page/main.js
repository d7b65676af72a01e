// Keeps the screen in step with the address and the daemon.

import { Unauthorised, get, listen } from "./api.js";
import { anchor, fill } from "./dom.js";
import { HOUR_MS, duration, iso, stamp } from "./format.js";
import { Network } from "./geography.js";
import { offerRefit } from "./scales.js";
import { askForToken } from "./sign-in.js";
import { oneOf, state } from "./state.js";
import { applyTheme } from "./theme.js";
import { frameDrawn, showTimeline } from "./timeline.js";
import { alertsView } from "./views/alerts.js";
import { fieldView } from "./views/field.js";
import { healthView } from "./views/health.js";
import { overviewView } from "./views/overview.js";
import { stationView } from "./views/station.js";

const POLL_MS = 15_000;
const GATHER_MS = 1000;
const SLIDER_MS = 24 * HOUR_MS;
const VIEWS = {
  map: ["Map", overviewView()],
  field: ["Field", fieldView()],
  station: ["Station", stationView()],
  alerts: ["Alerts", alertsView()],
  health: ["Health", healthView()],
};
// The broker and the folders each carry on without the other.
const STOPPAGES = {
  storage: "No data can be stored",
  broker: "No data is coming from the broker",
  folder: "Followed files are not being read",
};
const [main, nav, banner, elsewhen] = ["main", "nav", "#warning", "#elsewhen"].map((name) => document.querySelector(name));

let network, events, gathering;
let isBusy = false, isWanted = false, isReplay = false;

function warn(text) {
  banner.hidden = !text;
  fill(banner, text);
}

function trouble(status) {
  const stale = status.stale ? [`The data is stale: the newest epoch is ${stamp(status.latest)}, ${duration(status.age_s)} ago.`] : [];
  const stopped = Object.entries(STOPPAGES).filter(([part]) => status.faults[part]);
  return [...stale, ...stopped.map(([part, words]) => `${words}: ${status.faults[part]}.`)].join(" ");
}

/**
 * The slider's epochs and leads, where it is, and whether that may change. A link to an older time gets the day
 * around it, and a replay gives its whole run. In the forecast, `time` stays at the newest epoch, which issued it.
 */
async function timeline(status) {
  if (!status.latest) return { epochs: [], leadsS: [], time: null, leadS: 0 };
  const latestMs = Date.parse(status.latest);
  const askedMs = Math.min(Date.parse(state().time), latestMs) || latestMs;
  const endMs = isReplay || latestMs - askedMs <= SLIDER_MS ? latestMs : askedMs + SLIDER_MS / 2;
  const [{ epochs, may_change_from: openFrom }, nowcast] = await Promise.all([
    get("epochs", { end: iso(endMs) }),
    endMs === latestMs ? get("nowcast", { time: status.latest }) : null,
  ]);
  const shown = epochs.findLast((epoch) => Date.parse(epoch) <= askedMs);
  const leadsS = nowcast?.forecasts.length ? nowcast.leads_s : [];
  const leadS = leadsS.find((each) => askedMs === latestMs && each === Number(state().lead_s)) ?? 0;
  const mayChange = shown && !isReplay ? openFrom != null && shown >= openFrom : undefined;
  return { epochs, leadsS, time: shown ?? iso(askedMs), leadS, mayChange, nowcast };
}

/** Says so when a view does not show the time that the slider is at. */
function sayTimeShown(name, { time, leadS }, { latest }) {
  const newest = `the ${isReplay ? "last" : "newest"} epoch, ${stamp(latest)}`;
  const text = leadS && name !== "map" ? `Only the map follows the slider into the forecast. This view shows ${newest}.`
    : name === "health" && time !== latest && `Health does not follow the slider. It shows ${newest}.`;
  elsewhen.hidden = !text;
  fill(elsewhen, text);
}

function showView(name) {
  const links = Object.entries(VIEWS).map(([view, [label]]) =>
    Object.assign(anchor(label, { view }), { ariaCurrent: view === name ? "page" : null }),
  );
  if (main.dataset.view === name) return links.forEach((a, index) => (nav.children[index].href = a.href));
  nav.replaceChildren(...links);
  main.replaceChildren(VIEWS[name][1].node);
  main.scrollTop = 0;
  main.dataset.view = name;
  document.title = `${VIEWS[name][0]} · tropostream`;
}

async function render() {
  applyTheme();
  const status = await get("status");
  document.querySelector("#simulated").hidden = !status.simulated;
  isReplay = status.is_replay === true;
  document.querySelector("#replay").hidden = !isReplay;
  // A browser gives up on a stream for good when a proxy answers with an error.
  if (!isReplay && (!events || events.readyState === EventSource.CLOSED)) events = listen(onNews);
  const known = (network ??= new Network((await get("stations")).stations, await get("outline")));
  const when = await timeline(status);
  const name = oneOf(VIEWS, state().view);
  warn(isReplay ? "" : trouble(status));
  showView(name);
  sayTimeShown(name, when, status);
  await VIEWS[name][1].update({ ...state(), time: when.time, lead_s: when.leadS, nowcast: when.nowcast, status, network: known });
  offerRefit();
  showTimeline(when, { isReplay, showsForecast: name === "map" });
  main.dataset.drawn = location.hash;
  frameDrawn();
}

function onNews(kind) {
  if (kind === "change") {
    // A revision changes many epochs in a row. The wait is not renewed, so a long one still shows.
    gathering ??= setTimeout(() => {
      gathering = null;
      refresh();
    }, GATHER_MS);
    return;
  }
  // The daemon may come back with other stations.
  if (kind === "error") network = null;
  if (events.readyState !== EventSource.CLOSED) refresh();
}

/** One render at a time; whatever happens meanwhile is caught by one more. */
async function refresh() {
  isWanted = true;
  if (isBusy) return;
  isBusy = true;
  while (isWanted) {
    isWanted = false;
    await render().catch((error) => {
      if (error instanceof Unauthorised) askForToken();
      else if (isReplay) warn(`This could not be shown. Is tropostream view still running? (${error.message})`);
      else warn(`This page is not updating, and what it shows may be out of date. (${error.message})`);
    });
  }
  isBusy = false;
}

addEventListener("hashchange", refresh);
setInterval(() => isReplay || refresh(), POLL_MS);
refresh();
