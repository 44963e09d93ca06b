// Views describe elements; `render` changes only what differs, so focus, selection and scrolling survive each update.
// Text only ever becomes a text node: a name from the site file cannot turn into markup.

const SVG = "http://www.w3.org/2000/svg";

/** `h("a.big", {href}, "text", child)`. The attributes may be left out; false and null children are skipped. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const given = children[0]?.constructor === Object && !children[0].tag ? children.shift() : {};
  const { key, ...attributes } = given;
  attributes.class = [...classes, given.class].filter(Boolean).join(" ") || null;
  return { tag, key, attributes, children: flatten(children) };
}

export function render(parent, ...children) {
  const focused = document.activeElement;
  update(parent, flatten(children));
  // Moving an element takes its focus away.
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

function flatten(children) {
  // A skipped child keeps its place as empty text, so that its neighbours are not taken for one another.
  return children.flat(Infinity).map((child) => (child?.tag ? child : child || child === 0 ? String(child) : ""));
}

function update(parent, children) {
  const existing = new Map([...parent.childNodes].map((node) => [node.identity, node]));
  const nodes = children.map((child, place) => {
    const identity = `${child.tag}:${child.key === undefined ? place : `=${child.key}`}`;
    const node = existing.get(identity) ?? Object.assign(create(parent, child), { identity });
    existing.delete(identity);
    if (child.tag) {
      setAttributes(node, child.attributes);
      update(node, child.children);
    } else if (node.data !== child) node.data = child;
    return node;
  });
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  nodes.forEach((node, place) => {
    if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
  });
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  return tag === "svg" || parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function setAttributes(node, attributes) {
  const before = node.given ?? {};
  for (const name of Object.keys({ ...before, ...attributes })) {
    const value = attributes[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) node[name] = value ?? null;
    else if (name === "value") node.value === value || (node.value = value ?? "");
    // Lengths reach the style sheets as custom properties, because the policy allows no style attribute.
    else if (name.startsWith("--")) node.style.setProperty(name, value ?? "");
    else if (name.startsWith("aria-") && typeof value === "boolean") node.setAttribute(name, value);
    else if (value === false || value == null) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  node.given = attributes;
}
