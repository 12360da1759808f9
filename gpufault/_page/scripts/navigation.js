// Which section and which map are shown, and the controls that say so.
import { element, rounded, watch } from "gpufault/dom.js";
import { Panel } from "gpufault/panel.js";
import { Scene } from "gpufault/scene.js";
import { horizonMap, indexAt, indicesOf, lineThrough, numberAt, ownAxes, sliceAt, stepped } from "gpufault/sections.js";
import { source, survey } from "gpufault/source.js";
import { on, onlyChosen } from "gpufault/state.js";

const MOST_UNASKED = 2 ** 29; // voxels; a larger survey's time slices are read only on request

export const section = new Panel(element("section"));
export const map = new Panel(element("map"));
export const scene = new Scene(element("surfaces"), section);
// For each axis, the index that it was last at.
const last = survey.start ?? survey.axes.map(({ count }) => count >> 1);
let hasTimeSlices = survey.axes.reduce((voxels, { count }) => voxels * count, 1) <= MOST_UNASKED;

export function showSlice(axis, index = last[axis]) {
  if (ownAxes.includes(axis)) section.show(sliceAt(axis, index));
}

export const step = (steps) => section.show(stepped(section.section, steps));

export function showMap(kind = element("map-of").value) {
  if (survey.is_section) return;
  element("map-of").value = kind;
  element("map").hidden = kind === "3D";
  element("surfaces").hidden = element("colouring").hidden = kind !== "3D";
  element("map-number").hidden = kind !== "slice";
  if (kind === "3D") scene.draw();
  else if (kind === "slice") map.show(sliceAt(2, last[2]), hasTimeSlices);
  else map.show(horizonMap(Number(kind)));
}

export function moveToChosen(isSquare = Boolean(section.section.path)) {
  if (onlyChosen()) watch(moveTo(onlyChosen(), isSquare));
}

async function moveTo(fault, isSquare) {
  const before = section.section;
  const { middle, axis, square } = await source.details(fault.id, []);
  if (section.section !== before) return; // the user has moved on meanwhile
  last.splice(0, 3, ...middle.map((number, side) => indexAt(side, number)));
  for (const { view } of [section, map]) view.centreOn(last, fault.height / survey.axes[2].step);
  if (isSquare && square) section.show(lineThrough(square));
  else showSlice(axis);
  if (element("map-of").value === "slice") showMap();
}

on("section", () => {
  const { axis, index, path } = section.section;
  element("axis").value = path ? "line" : axis;
  element("slice").disabled = element("slice-number").disabled = Boolean(path);
  if (document.activeElement !== element("slice-number"))
    element("slice-number").value = path ? "" : rounded(numberAt(axis, index), 4);
  if (!path) {
    last[axis] = index;
    Object.assign(element("slice"), { max: indicesOf(axis).length - 1, value: indicesOf(axis).indexOf(index) });
  }
  if (map.section && !map.isHorizon) element("map-number").value = rounded(numberAt(2, map.section.index), 4);
  map.draw();
});

for (const axis of ownAxes) element("axis").add(new Option(survey.axes[axis].label, axis));
element("axis").add(Object.assign(new Option("drawn line", "line"), { hidden: true }));
const maps = [[survey.axes[2].label, "slice"], ...survey.horizons.map((name, n) => [name, n]), ["3D view", "3D"]];
for (const [label, kind] of maps) element("map-of").add(new Option(label, kind));
document.body.classList.toggle("flat", survey.is_section);

element("axis").onchange = ({ target }) => showSlice(Number(target.value));
element("slice").oninput = ({ target }) =>
  showSlice(section.section.axis, indicesOf(section.section.axis)[target.value]);
element("slice-number").onchange = ({ target }) => {
  target.blur();
  showSlice(section.section.axis, indexAt(section.section.axis, target.valueAsNumber));
};
element("map-of").onchange = () => showMap();
element("map-number").onchange = ({ target }) => {
  [last[2], hasTimeSlices] = [indexAt(2, target.valueAsNumber), true];
  showMap("slice");
  target.blur();
};
element("square").onclick = () => moveToChosen(true);
element("enlarge").onclick = () => {
  element("enlarge").textContent = document.body.classList.toggle("enlarged") ? "Show the section" : "Enlarge";
  if (element("surfaces").data && !element("surfaces").hidden) Plotly.Plots.resize(element("surfaces"));
};
