// The keyboard. Most keys press a button, whose title names them.
import { element } from "gpufault/dom.js";
import { moveToChosen, showMap, showSlice, step } from "gpufault/navigation.js";
import { survey } from "gpufault/source.js";
import { choose, state } from "gpufault/state.js";

const BUTTONS = {
  s: "tool-stick",
  e: "tool-erase",
  l: "tool-line",
  q: "square",
  r: "reject",
  m: "merge",
  g: "grow",
  o: "outlines",
  v: "overlay",
};

function press(id) {
  if (!element(id).closest("[hidden]")) element(id).click();
}

function chooseNext(way) {
  const next = state.listed[state.listed.findIndex(({ id }) => id === state.chosen.at(-1)) + way];
  if (!next) return;
  choose([next.id]);
  moveToChosen();
}

export function listenToKeys(tools) {
  document.onkeydown = (event) => {
    const key = event.key.toLowerCase();
    if (key === "enter" && event.target.matches("input[type=number]")) return event.target.blur();
    if (event.altKey || event.target.matches("input[type=number], input[type=text], input[type=search], #gain")) return;
    const steps = event.shiftKey ? 10 : 1;
    const enter = tools.sketch && (() => tools.finish(event));
    const withControl = { z: () => press(event.shiftKey ? "redo" : "undo"), y: () => press("redo"), enter };
    const alone = {
      arrowleft: () => step(-steps),
      arrowright: () => step(steps),
      arrowup: () => chooseNext(-1),
      arrowdown: () => chooseNext(1),
      i: () => showSlice(0),
      x: () => showSlice(1),
      t: () => showSlice(2),
      h: () => showMap(survey.horizons.length && element("map-of").value !== "0" ? "0" : "slice"),
      3: () => showMap("3D"),
      n: () => element("name").select(),
      enter,
      backspace: () => tools.takeBack(),
      escape: () => (tools.tool === "choose" ? choose([]) : tools.take("choose")),
    };
    const action =
      event.ctrlKey || event.metaKey ? withControl[key] : (alone[key] ?? (BUTTONS[key] && (() => press(BUTTONS[key]))));
    if (!action) return;
    event.preventDefault();
    action();
  };
}
