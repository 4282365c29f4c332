// Brings part of the page up to date in place, so that focus, typing and screen readers are not disturbed.

export const parse = (html) => new DOMParser().parseFromString(html, "text/html");

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Children are the same if their data-key is. Those without one are paired in order.
const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function copyAttributes(node, fresh) {
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
}

function copyChildren(parent, fresh) {
  const unused = new Map();
  for (const node of parent.childNodes) {
    if (!unused.has(kindOf(node))) unused.set(kindOf(node), []);
    unused.get(kindOf(node)).push(node);
  }
  const wanted = [...fresh.childNodes].map((source) => {
    const node = unused.get(kindOf(source))?.shift();
    if (!node || node.isEqualNode(source)) return node ?? source;
    if (node.nodeType === Node.ELEMENT_NODE) {
      copyAttributes(node, source);
      copyChildren(node, source);
    } else {
      node.nodeValue = source.nodeValue;
    }
    return node;
  });
  for (const node of [...unused.values()].flat()) node.remove();
  // A node that is moved loses its focus, so the others move around the one that has it.
  let next = null;
  for (const node of wanted.reverse()) {
    const placed = node.parentNode === parent && node.nextSibling === next;
    if (!placed && !node.contains(document.activeElement)) parent.insertBefore(node, next);
    next = node;
  }
}

// If what had the focus is gone, `fallback` gets it: never another button, which a second Enter would press.
export function morph(parent, fresh, fallback) {
  const focused = document.activeElement;
  copyChildren(parent, fresh);
  if (!focused.isConnected) fallback()?.focus({ preventScroll: true });
}
