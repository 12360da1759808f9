// Joins the controls to the views.

const review = new Review();
const section = new Section(element("section"), { onPoint: showPlace, onChoose: (fault, event) => choose(fault, event, false) });
const scene = new Scene(element("surfaces"), { onPoint: showFault });
const table = new FaultTable(element("faults"), { onChange: showFaults, onChoose: (fault, event) => choose(fault, event, true) });

function showPlace(place) {
  const lines = place.map((number, axis) => `${survey.axes[axis].label} ${Number.isNaN(number) ? "unknown" : rounded(number, 3)}`);
  const digits = survey.xyUnit === "degrees" ? 6 : 1;
  const world = worldOf(place)?.map((value, n) => `${"xy"[n]} ${value.toFixed(digits)}`) ?? [];
  element("readout").textContent = [...lines, ...world].join(", ");
}

function showFault(fault, offset) {
  const throwHere = Number.isNaN(offset) ? "unknown" : `${offset.toFixed(1)} ${survey.unit}`;
  element("pointed").textContent = `${fault.label}, throw here ${throwHere}`;
}

function showFaults() {
  const kept = keptFaults(), { chosen } = state;
  element("listed").textContent = `${state.listed.length} of ${faults.length} listed, ${kept.length} kept`;
  element("save").textContent = `Save ${kept.length} as Charisma sticks`;
  element("name").value = chosen.length === 1 ? chosen[0].entry.name : "";
  const can = { save: kept.length, "show-all": chosen.length, name: chosen.length === 1, split: chosen.length === 1, merge: chosen.length > 1, undo: review.earlier.length };
  for (const [id, isPossible] of Object.entries(can)) element(id).disabled = !isPossible;
  tell(review.store() ? "" : "This browser does not keep the review. Save it before you leave.");
  table.mark();
  drawRose(element("rose"), kept);
  section.draw();
  scene.showFaults();
}

function tell(message) {
  element("message").textContent = message;
}

// After an edit, with the fault that it made chosen.
function showReview(entry = null) {
  state.chosen = faults.filter((fault) => fault.entry === entry);
  table.rebuild();
}

function split() {
  if (state.showsHorizon) return tell("Turn to the slice at which to split the fault.");
  const [axis, at] = survey.isSection ? [2, state.clicked?.[2]] : [state.slice.axis, state.slice.number];
  const entry = review.split(state.chosen[0], axis, at);
  if (entry) showReview(entry);
  else tell(survey.isSection ? "Click the fault where it is to be split." : "This slice does not cross the fault.");
}

async function openReview({ target }) {
  const text = await target.files[0].text(), before = review.text;
  target.value = "";
  try {
    review.open(text);
  } catch (error) {
    return tell(error.constructor === Error ? error.message : "This file is no whole review.");
  }
  review.earlier.push(before);
  showReview();
}

function showHorizon() {
  state.showsHorizon = true;
  element("axis").value = "horizon";
  element("slice").disabled = true;
  element("slice-number").value = "";
  section.draw();
  scene.showSlice();
}

async function showSlice(axis = state.axis, wanted = state.steps.get(axis)) {
  const last = stacks.get(axis).kept.length - 1, step = clamp(wanted, 0, last);
  Object.assign(state, { axis, showsHorizon: false });
  state.steps.set(axis, step);
  element("axis").value = axis;
  Object.assign(element("slice"), { max: last, value: step, disabled: false });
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

// With Ctrl or Shift, a fault is chosen besides the others.
function choose(fault, event = {}, movesSlices = false) {
  const adds = event.ctrlKey || event.metaKey || event.shiftKey, others = state.chosen.filter((other) => other !== fault);
  const isDropped = !fault || (others.length < state.chosen.length && (adds || (movesSlices && !others.length)));
  state.chosen = [...(adds ? others : []), ...(isDropped ? [] : [fault])];
  showFaults();
  if (isDropped) return;
  table.scrollTo(fault);
  if (!movesSlices || adds) return;
  const middle = middleOf(fault);
  for (const axis of stacks.keys()) state.steps.set(axis, nearestStep(axis, middle[axis]));
  section.view.centreOn(middle);
  if (state.showsHorizon) section.draw();
  else showSlice(fault.axis);
}

function onKey(event) {
  const isTyping = event.target.matches("input[type=number], #name, #threshold, #gain") && event.key !== "Escape";
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const step = (way) => showSlice(state.axis, state.steps.get(state.axis) + way * (event.shiftKey ? 10 : 1));
  const turn = (axis) => stacks.has(axis) && showSlice(axis);
  const action = {
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    i: () => turn(0),
    x: () => turn(1),
    t: () => turn(2),
    h: () => hasMap && showHorizon(),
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
const hasMap = horizon && !survey.isSection;
if (hasMap) element("axis").add(new Option("horizon", "horizon"));
element("axis").onchange = ({ target }) => (target.value === "horizon" ? showHorizon() : showSlice(Number(target.value)));
element("gain").oninput = () => (section.draw(), scene.showSlice());
element("enlarge").onclick = () => {
  element("enlarge").textContent = document.body.classList.toggle("enlarged") ? "Show the slice" : "Enlarge";
  if (element("surfaces").data) Plotly.Plots.resize(element("surfaces"));
};
element("name").onchange = ({ target }) => state.chosen.length === 1 && showReview(review.rename(state.chosen[0], target.value));
element("merge").onclick = () => showReview(review.merge(state.chosen));
element("split").onclick = split;
element("undo").onclick = () => (review.undo(), showReview());
element("reset").onclick = () => (review.remember(), review.reset(), showReview());
element("save-review").onclick = () => download(`${survey.stem}_review.json`, review.text);
element("open-review").onclick = () => element("review-file").click();
element("review-file").onchange = openReview;
element("slice").oninput = ({ target }) => showSlice(state.axis, Number(target.value));
element("threshold").oninput = showThreshold;
element("overlay").onchange = () => section.draw();
element("colour").onchange = () => scene.showFaults();
element("show-all").onclick = () => choose(null);
element("save").onclick = () => download(`${survey.stem}_sticks.txt`, sticksOf(keptFaults()));
document.onkeydown = onKey;
showThreshold();
table.rebuild();
showSlice();
