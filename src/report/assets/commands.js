// Sends the commands of a `form.command`, and tells how they went.

import { wasAimedElsewhere } from "./pointer.js";

const PATIENCE_MS = 15_000;
/** For this long, the same press again is a retry of one that got no answer. */
const RETRY_MS = 300_000;
const SUCCESS_SHOWN_MS = 10_000;

/** @typedef {Record<string, string | number | null>} Command */

const outcome = /** @type {HTMLElement} */ (document.getElementById("outcome"));
const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("confirm"));
/** @type {Map<string, {commands: Command[], at: number, isWaiting: boolean}>} */
const unanswered = new Map();
let clearing = 0;

/**
 * A failure stays until the next press.
 * @param {string} words
 * @param {"waiting" | "done" | "failed"} kind
 */
export function announce(words, kind) {
  clearTimeout(clearing);
  outcome.className = kind;
  outcome.textContent = words;
  if (kind === "done") {
    clearing = setTimeout(() => (outcome.textContent = ""), SUCCESS_SHOWN_MS);
  }
}

/**
 * Fills each null from the field of its name, and gives each command an id.
 * @param {Command[]} templates
 * @param {FormData} fields
 */
function fillIn(templates, fields) {
  return templates.map((template) => {
    // `randomUUID` is missing on pages that come over plain HTTP.
    const random = [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36));
    /** @type {Command} */
    const command = { id: `page-${random.join("-")}` };
    for (const [name, given] of Object.entries(template)) {
      command[name] = given ?? String(fields.get(name));
    }
    if (typeof command.t === "number" && typeof command.ago === "string") {
      command.t -= 60_000 * parseInt(command.ago);
      delete command.ago;
    }
    return command;
  });
}

/**
 * @param {string} question
 * @param {string} warning
 * @param {string} label
 * @returns {Promise<boolean>}
 */
function isConfirmed(question, warning, label) {
  for (const [selector, text] of Object.entries({ h2: question, p: warning, "[value=yes]": label })) {
    /** @type {HTMLElement} */ (dialog.querySelector(selector)).textContent = text;
  }
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

/**
 * Gives the reason for a refusal, or null. Throws if it is not known whether the command counted.
 * @param {string} path
 * @param {Command} command
 * @returns {Promise<string | null>}
 */
async function send(path, command) {
  const response = await fetch(new URL(path, location.origin + location.pathname), {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Hrvd-Page": "1" },
    body: JSON.stringify(command),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.status >= 500) {
    throw new Error(`status ${response.status}`);
  }
  if (response.status === 401) {
    return "you are no longer logged in";
  }
  if (!response.headers.get("Content-Type")?.includes("json")) {
    return (await response.text()).trim() || `status ${response.status}`;
  }
  const result = await response.json();
  return result.ok ? null : result.reason;
}

/**
 * Everything is read before the confirmation, so a refresh cannot change what is confirmed.
 * @param {HTMLFormElement} form
 */
async function submit(form) {
  const { url = "", label = "", subject, commands = "[]" } = form.dataset;
  const fields = new FormData(form);
  const what = `${label}: ${subject}`;
  const templates = JSON.parse(commands);
  // Times that the daemon put into the form move on with each refresh.
  const key = JSON.stringify([url, label, templates, [...fields]], (name, value) => (name === "t" ? 0 : value));
  const earlier = unanswered.get(key);
  if (earlier?.isWaiting) {
    return;
  }
  const isRetry = earlier && Date.now() - earlier.at < RETRY_MS;
  const attempt = isRetry ? earlier : { commands: fillIn(templates, fields), at: Date.now(), isWaiting: false };
  const moved = wasAimedElsewhere(form) ? "The page changed just as you pressed. Is this the one you meant?" : null;
  const warning = form.dataset.warning ?? moved;
  if (warning && !(await isConfirmed(`${what}?`, warning, label))) {
    return;
  }
  attempt.isWaiting = true;
  unanswered.set(key, attempt);
  announce(`Sending. ${what}`, "waiting");
  try {
    await sendAll(url, attempt.commands, what);
    unanswered.delete(key);
  } catch {
    attempt.isWaiting = false;
    announce(`No answer. ${what}. It may not have been done. Press again: it will count only once.`, "failed");
  }
}

/**
 * @param {string} path
 * @param {Command[]} commands
 * @param {string} what
 */
async function sendAll(path, commands, what) {
  for (const [index, command] of commands.entries()) {
    const refusal = await send(path, command);
    if (refusal !== null) {
      const extent = index === 0 ? "Refused" : `Only ${index} of ${commands.length} steps done`;
      announce(`${extent}. ${what}: ${refusal}.`, "failed");
      return;
    }
  }
  announce(`Done. ${what}.`, "done");
}

/** @param {() => void} afterwards */
export function takeCommands(afterwards) {
  document.addEventListener("submit", (event) => {
    if (event.target instanceof HTMLFormElement && event.target.matches(".command")) {
      event.preventDefault();
      submit(event.target).then(afterwards);
    }
  });
  document.addEventListener("click", (event) => {
    // The second half of a double click is no second command.
    if (event.detail > 1 && event.target instanceof Element && event.target.closest(".command button")) {
      event.preventDefault();
    }
  });
  document.addEventListener("pointerdown", () => {
    if (outcome.className === "failed") {
      outcome.textContent = "";
    }
  });
}
