// Sounds once for each alert that starts to fire, if the reader has switched that on.

const SWITCH_KEY = "hrvd-sound";
const HEARD_KEY = "hrvd-alerts-heard";
const MOST_REMEMBERED = 50_000;
const TONES_HZ = [880, 660, 880];
const TONE_S = 0.22;

const button = /** @type {HTMLButtonElement} */ (document.querySelector("#sound button"));
const remark = /** @type {HTMLElement} */ (document.querySelector("#sound span"));
/** @type {AudioContext | undefined} */
let audio;
let isOn = recall("localStorage", SWITCH_KEY) === "on";
/** An alert came while the browser blocked the sound. */
let isOwed = false;
/** Kept for the tab, so that going to another page neither repeats a sound nor loses one. */
let heard = recall("sessionStorage", HEARD_KEY)?.split(" ");

/**
 * A browser may refuse storage. The setting then lasts as long as the page.
 * @param {"localStorage" | "sessionStorage"} store
 * @param {string} key
 */
function recall(store, key) {
  try {
    return window[store].getItem(key);
  } catch {
    return null;
  }
}

/**
 * @param {"localStorage" | "sessionStorage"} store
 * @param {string} key
 * @param {string} value
 */
function remember(store, key, value) {
  try {
    window[store].setItem(key, value);
  } catch {
    // As in `recall`.
  }
}

function update() {
  if (isOn && !audio && "AudioContext" in window) {
    audio = new AudioContext();
    audio.addEventListener("statechange", update);
  }
  const isBlocked = isOn && audio?.state !== "running";
  button.setAttribute("aria-pressed", String(isOn));
  button.textContent = isBlocked ? "Sound blocked" : isOn ? "Sound on" : "Sound off";
  const why = audio ? "The browser blocks it until you press on this page." : "This browser has no sound.";
  remark.textContent = isBlocked ? why : "";
  if (isOn && isOwed && audio?.state === "running") {
    isOwed = false;
    play(audio);
  }
}

/** @param {AudioContext} context */
function play(context) {
  TONES_HZ.forEach((frequency, index) => {
    const start = context.currentTime + index * TONE_S;
    const [tone, volume] = [new OscillatorNode(context, { frequency }), new GainNode(context)];
    volume.gain.setValueAtTime(0.4, start).exponentialRampToValueAtTime(0.01, start + TONE_S);
    tone.connect(volume).connect(context.destination);
    tone.start(start);
    tone.stop(start + TONE_S);
  });
}

/**
 * Those that fire when the tab is opened are not new.
 * @param {ParentNode} page
 */
export function soundNewAlerts(page) {
  const firing = page.querySelector("[data-firing]")?.getAttribute("data-firing")?.split(" ");
  if (!firing) {
    return;
  }
  const known = new Set(heard);
  const fresh = firing.filter((alert) => alert && !known.has(alert));
  isOwed ||= isOn && heard !== undefined && fresh.length > 0;
  if (!heard || fresh.length > 0) {
    heard = [...known, ...fresh].slice(-MOST_REMEMBERED);
    remember("sessionStorage", HEARD_KEY, heard.join(" "));
    update();
  }
}

document.addEventListener("click", (event) => {
  // A press on "Sound blocked" asks for the sound, and not for silence.
  if (event.target === button && (!isOn || !audio || audio.state === "running")) {
    isOn = !isOn;
    isOwed = isOn;
    remember("localStorage", SWITCH_KEY, isOn ? "on" : "off");
    update();
  }
  audio?.resume();
});
document.addEventListener("keydown", (event) => event.target !== button && audio?.resume());
button.hidden = false;
update();
