// Keeps a page current: fetches it again, and changes what differs. The daemon does all rendering.

const WARD_PERIOD_MS = 2000;
const SUBJECT_PERIOD_MS = 5000;
const PATIENCE_MS = 8000;

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const lost = /** @type {HTMLElement} */ (document.getElementById("lost"));
let lastContact = new Date();

/** The reader's time zone, in minutes east of UTC. */
function utcOffset() {
  return String(-new Date().getTimezoneOffset());
}

/**
 * Leaves alone what has not changed, so that focus, typing and scrolling survive.
 * @param {Node} shown
 * @param {Node} fresh
 */
function patchChildren(shown, fresh) {
  const olds = [...shown.childNodes];
  const news = [...fresh.childNodes];
  news.forEach((node, index) => {
    const old = olds[index];
    if (!old) {
      shown.appendChild(node);
    } else if (old.isEqualNode(node)) {
      return;
    } else if (old instanceof HTMLElement && old.cloneNode().isEqualNode(node.cloneNode())) {
      patchChildren(old, node);
    } else {
      old.replaceWith(node);
    }
  });
  olds.slice(news.length).forEach((node) => node.remove());
}

async function refresh() {
  // Built from parts, because fetch refuses an address that has the token in it.
  const url = new URL(location.origin + location.pathname + location.search);
  url.searchParams.set("utc_offset", utcOffset());
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.querySelector("main[data-utc-offset]");
  if (!fresh || response.status >= 500) {
    throw new Error(`status ${response.status}`);
  }
  patchChildren(main, fresh);
  document.title = page.title;
  lastContact = new Date();
}

async function keepCurrent() {
  try {
    await refresh();
    lost.hidden = true;
  } catch {
    const since = lastContact.toLocaleTimeString([], { hourCycle: "h23" });
    if (lost.hidden) {
      lost.textContent = `No contact with hrvd since ${since}. This page is out of date, and new alerts will not show. Trying again…`;
    }
    lost.hidden = false;
    document.title = "NO CONTACT · hrvd";
  }
  setTimeout(keepCurrent, period());
}

function period() {
  return main.querySelector(".subject") ? SUBJECT_PERIOD_MS : WARD_PERIOD_MS;
}

setTimeout(keepCurrent, main.dataset.utcOffset === utcOffset() ? period() : 0);
