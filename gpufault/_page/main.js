// Joins the controls to the views.

const section = new Section(element("section"), { onPoint: showPlace, onChoose: (fault) => choose(fault, false) });
const scene = new Scene(element("surfaces"), { onPoint: showFault });
const table = new FaultTable(element("faults"), { onChange: showFaults, onChoose: (fault) => choose(fault, true) });

function showPlace(place) {
  const lines = place.map((number, axis) => `${survey.axes[axis].label} ${rounded(number, 3)}`);
  const digits = survey.xyUnit === "degrees" ? 6 : 1;
  const world = worldOf(place)?.map((value, n) => `${"xy"[n]} ${value.toFixed(digits)}`) ?? [];
  element("readout").textContent = [...lines, ...world].join(", ");
}

function showFault(fault, offset) {
  const throwHere = Number.isNaN(offset) ? "unknown" : `${offset.toFixed(1)} ${survey.unit}`;
  element("pointed").textContent = `${fault.name}, throw here ${throwHere}`;
}

function showFaults() {
  const ticked = faults.filter((fault) => fault.isTicked);
  element("listed").textContent = `${state.listed.length} of ${faults.length} listed`;
  element("save").textContent = `Save ${ticked.length} as Charisma sticks`;
  element("save").disabled = !ticked.length;
  element("show-all").disabled = !state.chosen;
  table.mark();
  drawRose(element("rose"), state.listed.filter((fault) => fault.isTicked));
  section.draw();
  scene.showFaults();
}

async function showSlice(axis = state.axis, wanted = state.steps.get(axis)) {
  const last = stacks.get(axis).kept.length - 1, step = clamp(wanted, 0, last);
  state.axis = axis;
  state.steps.set(axis, step);
  element("axis").value = axis;
  Object.assign(element("slice"), { max: last, value: step });
  const slice = await loadSlice(axis, step);
  if (axis !== state.axis || step !== state.steps.get(axis)) return; // the user has moved on
  state.slice = slice;
  element("slice-number").value = rounded(slice.number, 3);
  section.draw();
  scene.showSlice();
}

function showThreshold() {
  const { weakest, strongest, levels } = survey.scale;
  const value = weakest + ((strongest - weakest) * element("threshold").value) / levels;
  element("threshold-value").value = String(Number(value.toPrecision(3)));
  section.draw();
}

function choose(fault, movesSlices) {
  state.chosen = fault;
  showFaults();
  if (!fault) return;
  table.scrollTo(fault);
  if (!movesSlices) return;
  const middle = middleOf(fault);
  for (const axis of stacks.keys()) state.steps.set(axis, nearestStep(axis, middle[axis]));
  section.centreOn(middle);
  showSlice(fault.axis);
}

function saveSticks() {
  const sticks = new Blob(faults.filter((fault) => fault.isTicked).map((fault) => fault.sticks), { type: "text/plain" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(sticks), download: survey.sticksFile }).click();
}

function onKey(event) {
  const isTyping = event.target.matches("input[type=number], #threshold") && event.key !== "Escape";
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const step = (way) => showSlice(state.axis, state.steps.get(state.axis) + way * (event.shiftKey ? 10 : 1));
  const turn = (axis) => stacks.has(axis) && showSlice(axis);
  const action = {
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    i: () => turn(0),
    x: () => turn(1),
    t: () => turn(2),
    o: () => element("overlay").click(),
    escape: () => choose(null),
  }[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
}

for (const axis of stacks.keys()) element("axis").add(new Option(survey.axes[axis].label, axis));
const { weakest, strongest, threshold, levels } = survey.scale;
Object.assign(element("threshold"), { max: levels, value: Math.round((levels * (threshold - weakest)) / (strongest - weakest)) });
element("axis").onchange = ({ target }) => showSlice(Number(target.value));
element("slice").oninput = ({ target }) => showSlice(state.axis, Number(target.value));
element("threshold").oninput = showThreshold;
element("overlay").onchange = () => section.draw();
element("colour").onchange = () => scene.showFaults();
element("show-all").onclick = () => choose(null);
element("save").onclick = saveSticks;
document.onkeydown = onKey;
showThreshold();
table.list();
showSlice();
