// Shows the server's slow work, with a button to cancel each piece.
import { child, element } from "gpufault/dom.js";
import { source } from "gpufault/source.js";
import { on, refresh, state } from "gpufault/state.js";

const POLLING_MS = 500;
const shown = new Map();

on("status", () => {
  const work = new Map(state.status.work.map((activity) => [activity.id, activity]));
  for (const id of shown.keys()) {
    if (work.has(id)) continue;
    shown.get(id).remove();
    shown.delete(id);
  }
  for (const { id, title, share } of work.values()) {
    if (!shown.has(id)) {
      shown.set(id, child(element("work"), "span", { textContent: `${title} ` }));
      child(shown.get(id), "progress");
      child(shown.get(id), "button", { textContent: "Cancel", onclick: () => source.cancel(id) });
    }
    shown.get(id).querySelector("progress").value = share;
  }
});

// That also brings the edits of another tab.
export async function keepPolling() {
  while (source.isLive) {
    await new Promise((resolve) => setTimeout(resolve, POLLING_MS));
    if (!document.hidden) await refresh();
  }
}
