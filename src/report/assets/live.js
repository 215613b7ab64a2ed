// Keeps a page current: fetches it again, and changes what differs. The daemon does all rendering.

import { announce, takeCommands } from "./commands.js";
import { patch } from "./patch.js";
import { keepingPlace, released } from "./pointer.js";
import { soundNewAlerts } from "./sound.js";

const WARD_PERIOD_MS = 2000;
const OTHER_PERIOD_MS = 5000;
const PATIENCE_MS = 8000;

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const lost = /** @type {HTMLElement} */ (document.getElementById("lost"));
const loggedOut = /** @type {HTMLElement} */ (document.getElementById("logged-out"));
let lastContact = new Date();
let timer = 0;
/** Counts refreshes, so that one that a command has overtaken is dropped. */
let newest = 0;

/** The reader's time zone, in minutes east of UTC. */
function utcOffset() {
  return String(-new Date().getTimezoneOffset());
}

/** Null if the daemon wants a login. */
async function fetchPage() {
  // Built from parts, because fetch refuses an address that has the token in it.
  const url = new URL(location.origin + location.pathname + location.search);
  url.searchParams.set("utc_offset", utcOffset());
  const response = await fetch(url, { headers: { "X-Hrvd-Page": "1" }, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 401 || response.redirected) {
    return null;
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!page.querySelector("main[data-utc-offset]") || response.status >= 500) {
    throw new Error(`status ${response.status}`);
  }
  return page;
}

/** @param {Document} page */
function show(page) {
  const fresh = /** @type {HTMLElement} */ (page.querySelector("main"));
  if (main.dataset.user && !fresh.dataset.user) {
    announce("Your session has ended. Log in again to give commands.", "failed");
  }
  document.title = page.title;
  keepingPlace((isOverTiles) => patch(main, fresh, isOverTiles));
}

function showLostContact() {
  const since = lastContact.toLocaleTimeString([], { hourCycle: "h23" });
  if (lost.hidden) {
    lost.textContent = `No contact with hrvd since ${since}. This page is out of date, and new alerts will not show. Trying again…`;
  }
  document.title = "NO CONTACT · hrvd";
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++newest;
  const page = await fetchPage().catch(() => undefined);
  if (page) {
    soundNewAlerts(page);
  }
  await released();
  if (turn !== newest) {
    return;
  }
  timer = setTimeout(refresh, period());
  if (page) {
    show(page);
    lastContact = new Date();
  } else if (page === null) {
    document.title = "LOGGED OUT · hrvd";
  } else {
    showLostContact();
  }
  lost.hidden = page !== undefined;
  loggedOut.hidden = page !== null;
}

function period() {
  return main.querySelector(".subject, .report") ? OTHER_PERIOD_MS : WARD_PERIOD_MS;
}

document.addEventListener("click", (event) => {
  if (event.target instanceof Element && event.target.id === "print") {
    print();
  }
});
takeCommands(refresh);
soundNewAlerts(main);
timer = setTimeout(refresh, main.dataset.utcOffset === utcOffset() ? period() : 0);
