// Changes a page into a fresh copy of it, keeping the elements that both have. So focus, typing,
// scrolling and a press that has begun all survive.

/**
 * Siblings with the same identity are paired in order.
 * @param {Node} node
 */
function identity(node) {
  return node instanceof HTMLElement ? `${node.nodeName} ${node.dataset.key ?? ""}` : node.nodeName;
}

/**
 * @param {Element} shown
 * @param {Element} fresh
 */
function patchAttributes(shown, fresh) {
  for (const name of shown.getAttributeNames()) {
    // The reader opens and closes a `details`, and the script makes a place for the focus.
    if (!fresh.hasAttribute(name) && name !== "open" && name !== "tabindex") {
      shown.removeAttribute(name);
    }
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) {
      shown.setAttribute(name, value);
    }
  }
}

/**
 * Returns the node to show.
 * @param {ChildNode} shown
 * @param {ChildNode} fresh
 * @param {boolean} keepsTileOrder
 */
function patchNode(shown, fresh, keepsTileOrder) {
  if (shown.isEqualNode(fresh)) {
    return shown;
  }
  if (shown instanceof HTMLElement && fresh instanceof HTMLElement) {
    const isChoosing = shown instanceof HTMLSelectElement && shown === document.activeElement;
    if (!isChoosing && !shown.hasAttribute("data-scripted")) {
      patchElement(shown, fresh, keepsTileOrder);
    }
    return shown;
  }
  return fresh;
}

/**
 * @param {HTMLElement} shown
 * @param {HTMLElement} fresh
 * @param {boolean} keepsTileOrder
 */
function patchElement(shown, fresh, keepsTileOrder) {
  patchAttributes(shown, fresh);
  const olds = [...shown.childNodes];
  /** @type {Map<string, ChildNode[]>} */
  const unpaired = new Map();
  for (const old of olds) {
    const alike = unpaired.get(identity(old)) ?? [];
    alike.push(old);
    unpaired.set(identity(old), alike);
  }
  let wanted = [...fresh.childNodes].map((node) => {
    const old = unpaired.get(identity(node))?.shift();
    return old ? patchNode(old, node, keepsTileOrder) : node;
  });
  if (keepsTileOrder && shown.matches(".tiles")) {
    // A tile that has left keeps its place, but no longer shows what may be out of date.
    [...unpaired.values()].flat().forEach((old) => old instanceof Element && old.classList.add("left"));
    wanted = [...new Set([...olds, ...wanted])];
  }
  arrange(shown, wanted);
}

/**
 * Moving a node takes the focus from it, so the others move around the one that has it.
 * @param {HTMLElement} parent
 * @param {ChildNode[]} wanted
 */
function arrange(parent, wanted) {
  const kept = new Set(wanted);
  [...parent.childNodes].filter((node) => !kept.has(node)).forEach((node) => node.remove());
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next || node.contains(document.activeElement)) {
      next = node.nextSibling;
    } else {
      parent.insertBefore(node, next);
    }
  }
}

/**
 * If what had the focus is gone, the focus goes to what surrounded it.
 * @param {HTMLElement} shown
 * @param {HTMLElement} fresh
 * @param {boolean} keepsTileOrder
 */
export function patch(shown, fresh, keepsTileOrder) {
  const around = [];
  for (let element = document.activeElement; element; element = element.parentElement) {
    around.push(element);
  }
  patchElement(shown, fresh, keepsTileOrder);
  const nearest = around.find((element) => element.isConnected);
  if (nearest !== around[0] && nearest instanceof HTMLElement) {
    nearest.tabIndex = -1;
    nearest.focus({ preventScroll: true });
  }
}
