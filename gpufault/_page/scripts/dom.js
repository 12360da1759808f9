// Small helpers. Users' text goes in as textContent, never as markup.

export const element = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const rounded = (value, digits) => String(Number(value.toFixed(digits)));
export const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
export const floatsOf = (text) => new Float32Array(bytesOf(text).buffer);
export const child = (parent, tag, properties) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties));

export function shape(svg, tag, attributes, text = "") {
  const made = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
}

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

export function tell(message) {
  element("message").textContent = message;
}

let underWay = 0;

// Tells of its failure. The body has `data-busy` until all such work has ended.
export async function watch(promise) {
  document.body.toggleAttribute("data-busy", ++underWay > 0);
  const result = await promise.catch((error) => tell(error.message));
  document.body.toggleAttribute("data-busy", --underWay > 0);
  return result;
}

// Runs `work` one call at a time. Calls that come meanwhile become a single one, and wait for no later one.
export function coalesced(work) {
  let latest = Promise.resolve();
  let isQueued = false;
  const run = () => {
    isQueued = false;
    return work();
  };
  return () => {
    if (!isQueued) latest = watch(latest.then(run));
    isQueued = true;
    return latest;
  };
}
