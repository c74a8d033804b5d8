// Keeps the page current. It patches the document rather than replacing it, so that
// selections, focus and scroll positions last.

const intervalMs = 2000;
const timeoutMs = 10000;

/**
 * Makes a node, and all under it, equal to its fresh copy.
 * @param {ChildNode} node
 * @param {ChildNode} fresh
 * @returns {void}
 */
function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (!(node instanceof Element && fresh instanceof Element) || node.tagName !== fresh.tagName) {
    node.replaceWith(fresh);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = [...node.childNodes];
  const freshChildren = [...fresh.childNodes];
  freshChildren.forEach((child, i) => (children[i] ? patch(children[i], child) : node.append(child)));
  children.slice(freshChildren.length).forEach((child) => child.remove());
}

/**
 * @param {Document} page
 * @param {string} id
 * @returns {HTMLElement}
 */
function element(page, id) {
  const found = page.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

let updated = new Date();

/** @returns {Promise<void>} */
async function refresh() {
  const stale = element(document, "stale");
  try {
    const response = await fetch(location.pathname, { signal: AbortSignal.timeout(timeoutMs) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    patch(element(document, "live"), element(fresh, "live"));
    document.title = fresh.title;
    updated = new Date();
    stale.hidden = true;
  } catch {
    if (!stale.hidden) return;
    document.title = "No answer · vsdfs";
    stale.textContent = `The daemon does not answer. These figures are from ${updated.toLocaleString()}.`;
    stale.hidden = false;
  }
}

/** @returns {Promise<void>} */
async function tick() {
  if (!document.hidden) await refresh();
  setTimeout(tick, intervalMs);
}

setTimeout(tick, intervalMs);
