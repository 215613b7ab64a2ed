// Knows what a finger or the mouse is about to press, so that a refresh can leave it in place.

/** A pointer that has rested this long no longer holds anything, so a parked mouse hides no alert. */
const HOLD_MS = 10_000;
/** A press this soon after a change was aimed before it. */
const REACTION_MS = 700;

/** @type {Element | null} */
let pointedAt = null;
let activeAt = -Infinity;
let isDown = false;
let pressedAt = -Infinity;
/** Where the command buttons were before the latest refresh. */
let before = { at: -Infinity, places: /** @type {[Element, DOMRect][]} */ ([]) };
/** @type {Element | undefined} */
let aimedAt;

/** @param {PointerEvent} event */
function follow(event) {
  pointedAt = event.target instanceof Element ? event.target : null;
  activeAt = performance.now();
  isDown = event.buttons !== 0 && event.type !== "pointercancel";
}

for (const type of /** @type {const} */ (["pointermove", "pointerdown", "pointerup", "pointercancel"])) {
  document.addEventListener(type, follow);
}
document.addEventListener("pointerup", () => (pressedAt = performance.now()));
document.addEventListener("pointerdown", ({ clientX: x, clientY: y }) => {
  const places = performance.now() - before.at < REACTION_MS ? before.places : [];
  aimedAt = places.find(([, box]) => box.left <= x && x <= box.right && box.top <= y && y <= box.bottom)?.[0];
});
document.addEventListener("keydown", () => (aimedAt = undefined));

function held() {
  return performance.now() - activeAt < HOLD_MS ? pointedAt : null;
}

/** Waits for the end of a press, and for the click that follows it. */
export async function released() {
  while ((isDown && held()) || performance.now() - pressedAt < 100) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
}

/**
 * Runs `change`, and scrolls so that the control under the pointer stays there.
 * @param {(isOverTiles: boolean) => void} change
 */
export function keepingPlace(change) {
  const buttons = [...document.querySelectorAll(".command button")];
  before = { at: performance.now(), places: buttons.map((button) => [button, button.getBoundingClientRect()]) };
  const anchor = held()?.closest("button, a, select, input");
  const top = anchor?.getBoundingClientRect().top ?? 0;
  change(Boolean(held()?.closest(".tiles")));
  if (anchor?.isConnected) {
    scrollBy(0, anchor.getBoundingClientRect().top - top);
  }
}

/**
 * Whether another command's button was under the press a moment before it. A finger cannot be seen coming.
 * @param {Element} form
 */
export function wasAimedElsewhere(form) {
  return aimedAt !== undefined && !form.contains(aimedAt);
}
