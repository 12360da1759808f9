// The faults, what the user has chosen, and the edits that change them.
import { coalesced, tell, watch } from "gpufault/dom.js";
import { source } from "gpufault/source.js";

const COLOURS = [
  "#ff8c00",
  "#3f8cff",
  "#19d3a2",
  "#b6e000",
  "#ff5fd2",
  "#00b8e6",
  "#ffd000",
  "#b07cff",
  "#ff4b4b",
  "#7fdc6a",
];

export const state = {
  revision: -1,
  faults: new Map(),
  listed: [],
  chosen: [],
  status: { work: [], notes: [] },
};

const events = new EventTarget();
export const announce = (name) => events.dispatchEvent(new Event(name));
export const on = (name, listener) => events.addEventListener(name, listener);
export const colourOf = (id) => COLOURS[id % COLOURS.length];
export const isKept = (id) => state.faults.get(id)?.verdict === "kept";
export const onlyChosen = () => (state.chosen.length === 1 ? state.faults.get(state.chosen[0]) : null);

export function choose(ids) {
  state.chosen = ids.filter((id) => state.faults.has(id));
  announce("chosen");
}

// With Ctrl or Shift, a fault is chosen besides the others.
export const addsToChoice = ({ ctrlKey, metaKey, shiftKey }) => ctrlKey || metaKey || shiftKey;

export function chooseBy(event, id) {
  const others = state.chosen.filter((other) => other !== id);
  if (addsToChoice(event)) choose(others.length < state.chosen.length ? others : [...others, id]);
  else choose([id]);
}

export const refresh = coalesced(async () => {
  const before = state.status.notes.join(" ");
  const status = await source.status();
  if (status.revision !== state.revision) {
    const { revision, faults } = await source.faults();
    Object.assign(state, { revision, faults: new Map(faults.map((fault) => [fault.id, fault])) });
    state.chosen = state.chosen.filter((id) => state.faults.has(id));
    announce("faults");
  }
  state.status = status;
  if (status.notes.join(" ") !== before) tell(status.notes.join(" "));
  announce("status");
});

let latest = Promise.resolve();

// Each waits for the one before, so that quick keys are no stale edits. Gives whether it was made.
export function edit(change, chooses = true) {
  latest = latest.then(async () => {
    try {
      const { faults, warnings } = await source.edit({ ...change, revision: state.revision });
      tell(warnings.join(" "));
      await refresh();
      if (chooses && faults.length) choose(faults.slice(0, 1));
      return true;
    } catch (error) {
      tell(error.message);
      await refresh();
      return false;
    }
  });
  return watch(latest);
}
