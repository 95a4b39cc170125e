// Changing the page without disturbing its reader. Data enters it only as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Text that has not changed is left alone, so that it stays selected. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Rebuild a node's children only when `data` has changed, for the same reason. */
function fill(node, data, makeChildren) {
  const signature = JSON.stringify([data, clock.zone]);
  if (node.signature !== signature) node.replaceChildren(...makeChildren(data));
  node.signature = signature;
}

/** Make a parent's children follow `items`, reusing the child that each had before. */
function syncChildren(parent, items, { identify, create, update }) {
  const old = new Map([...parent.children].map((child) => [child.identity, child]));
  const children = items.map((item) => {
    const identity = identify(item);
    const child = old.get(identity) ?? Object.assign(create(item), { identity });
    old.delete(identity);
    update(child, item);
    return child;
  });
  old.forEach((child) => child.remove());
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/** The address of a key, or of one of its alarms. In the fragment, any text is safe. */
function addressOf({ monitor, key, id }) {
  return `#${new URLSearchParams({ monitor, key, ...(id && { alarm: id }) })}`;
}

const incidentAddress = ({ id }) => `#${new URLSearchParams({ incident: id })}`;
const groupAddress = ({ id }) => `#${new URLSearchParams({ group: id })}`;

/** What the address chooses: an incident, the group of one, a key, or nothing. */
function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [incident, group, monitor, key, id] =
    ["incident", "group", "monitor", "key", "alarm"].map((name) => fields.get(name));
  if (incident) return { incident };
  if (group) return { group };
  return monitor && key ? { monitor, key, id } : null;
}

const keyIdentity = ({ monitor, key }) => `${monitor}\n${key}`;
