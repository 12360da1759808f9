// Joins the controls to the views.
import { coalesced, download, element, tell, watch } from "gpufault/dom.js";
import { listenToKeys } from "gpufault/keys.js";
import { map, moveToChosen, scene, section, showMap, showSlice } from "gpufault/navigation.js";
import { drawProfile } from "gpufault/profile.js";
import { drawRose } from "gpufault/rose.js";
import { courseOf, ownAxes, sliceAt } from "gpufault/sections.js";
import { source, survey } from "gpufault/source.js";
import { chooseBy, edit, isKept, on, onlyChosen, refresh, state } from "gpufault/state.js";
import { FaultTable } from "gpufault/table.js";
import { Tools } from "gpufault/tools.js";
import { keepPolling } from "gpufault/work.js";

const SEARCHED_LINES = 48; // to each side of the section
const panels = survey.is_section ? [section] : [section, map];
const tools = new Tools(panels, (line) => section.show(line));
const table = new FaultTable(element("faults"), (event, id) => {
  chooseBy(event, id);
  moveToChosen();
});
const watched = (work) => () => watch(work());

const showChosen = coalesced(async () => {
  const fault = onlyChosen();
  const sections = panels.filter((panel) => panel.section && !panel.isHorizon).map((panel) => panel.section);
  const details = fault && (await source.details(fault.id, sections).catch(() => null)); // an edit may have replaced it
  if (fault !== onlyChosen()) return;
  tools.showNodes(details?.nodes ?? {});
  element("profile").toggleAttribute("hidden", !details);
  element("rose").toggleAttribute("hidden", Boolean(details));
  if (details) drawProfile(element("profile"), details.profile);
});

function showButtons() {
  const { chosen, status } = state;
  const kept = [...state.faults.values()].filter(({ verdict }) => verdict === "kept").length;
  const isOne = isKept(onlyChosen()?.id);
  const canSearch = !status.is_searching;
  const can = {
    name: onlyChosen(),
    reject: chosen.length,
    merge: chosen.length > 1,
    split: isOne,
    grow: isOne,
    square: isOne,
    "tool-erase": isOne,
    track: tools.hasStick,
    extend: tools.hasStick && isOne,
    undo: status.can_undo,
    redo: status.can_redo,
    save: kept,
    search: canSearch,
    "search-all": canSearch,
  };
  for (const [id, isPossible] of Object.entries(can)) element(id).disabled = !isPossible;
  for (const id of ["search", "search-all"]) element(id).hidden = !source.isLive || Boolean(status.has_found_all);
  for (const tool of ["choose", "stick", "erase", "line"]) element(`tool-${tool}`).ariaPressed = tools.tool === tool;
  element("reject").textContent = chosen.length && !chosen.some(isKept) ? "Keep" : "Reject";
  element("listed").textContent = `${state.listed.length} of ${state.faults.size} listed, ${kept} kept`;
  element("save").textContent = `Export ${kept}${source.isLive ? " as" : " as Charisma sticks"}`;
}

function showChoice() {
  tools.nodes = {};
  if (document.activeElement !== element("name")) element("name").value = onlyChosen()?.name ?? "";
  showButtons();
  showChosen();
  scene.draw();
}

function searchHere() {
  const { corner, size } = section.frame;
  const ends = [corner, corner.map((start, n) => start + size[n])].map(([offsetX, offsetY]) =>
    section.placeOf(section.pointAt({ offsetX, offsetY })),
  );
  const [inlines, crosslines] = [0, 1].map((axis) => {
    const [low, high] = [Math.min, Math.max].map((end) => end(...ends.map((place) => place[axis])));
    return [low - SEARCHED_LINES * survey.axes[axis].step, high + SEARCHED_LINES * survey.axes[axis].step];
  });
  return source.search({ inlines, crosslines });
}

function split() {
  if (survey.is_section && !tools.clicked) return tell("Click the fault where it is to be split.");
  edit({
    action: "split",
    fault: onlyChosen().id,
    section: (survey.is_section ? sliceAt(2, tools.clicked[1]) : section.section).name,
  });
}

async function openReview({ target }) {
  const text = await target.files[0].text();
  target.value = "";
  try {
    source.open(text);
    refresh();
  } catch (error) {
    tell(error.constructor === Error ? error.message : "This file is no whole review.");
  }
}

on("faults", () => {
  table.sort();
  for (const panel of panels) panel.loadCuts();
  showChoice();
});
on("chosen", () => {
  table.scrollTo(state.chosen.at(-1));
  showChoice();
});
on("listed", () => {
  drawRose(
    element("rose"),
    state.listed.filter(({ id }) => isKept(id)),
  );
  showButtons();
  scene.draw();
});
on("section", showChosen);
on("loaded", scene.draw);
on("status", showButtons);
on("tools", showButtons);

section.decorate = (pen) => tools.drawOn(section, pen);
map.decorate = (pen) => {
  map.trace(pen, [courseOf(section.section)], { strokeStyle: "#000", lineWidth: 3 });
  map.trace(pen, [courseOf(section.section)], { strokeStyle: "#00e5ff", lineWidth: 1.5 });
  tools.drawOn(map, pen);
};

const clicks = {
  ...Object.fromEntries(["choose", "stick", "erase"].map((tool) => [`tool-${tool}`, () => tools.take(tool)])),
  "tool-line": () => {
    if (element("map").hidden) showMap("slice");
    tools.take("line");
  },
  track: (event) => tools.finish(event),
  extend: () => tools.finish({ shiftKey: true }),
  reject: () =>
    edit({ action: "judge", faults: state.chosen, verdict: state.chosen.some(isKept) ? "rejected" : "kept" }, false),
  merge: () => edit({ action: "merge", faults: state.chosen }),
  split,
  grow: () => edit({ action: "grow", fault: onlyChosen().id }),
  undo: () => edit({ action: "undo" }),
  redo: () => edit({ action: "redo" }),
  search: watched(searchHere),
  "search-all": watched(() => source.search({})),
  save: watched(async () => {
    const format = element("format").value;
    download(`${survey.stem}s.${format === "ts" ? "zip" : format}`, await source.exported(format));
  }),
  "save-picks": watched(async () => download("picks.txt", await source.picks())),
  "save-review": () => download(`${survey.stem}_review.json`, source.review),
  "open-review": () => element("review-file").click(),
};
for (const [id, onclick] of Object.entries(clicks)) Object.assign(element(id), { onclick });
element("name").onchange = ({ target }) => {
  if (onlyChosen() && target.value.trim()) edit({ action: "name", fault: onlyChosen().id, name: target.value }, false);
  target.blur();
};
element("review-file").onchange = openReview;
element("colour").onchange = scene.draw;
element("outlines").onchange = () => tools.changed();
for (const id of ["gain", "threshold", "overlay"]) {
  element(id).oninput = () => {
    for (const panel of panels) panel.loadOverlay();
    scene.draw();
  };
}

for (const control of document.querySelectorAll(source.isLive ? ".offline" : ".live")) control.hidden = true;
for (const id of survey.is_section ? ["square", "tool-line"] : []) element(id).hidden = true;
if (source.isLive) element("kept").textContent = `Every edit is saved in ${survey.review}`;
element("threshold").value = survey.threshold;
element("overlay").checked = !survey.has_faults_at_hand && !survey.has_surfaces_file;
tools.showHint();
listenToKeys(tools);
showSlice(ownAxes[0]);
showMap(survey.horizons.length ? "0" : "slice");
refresh();
keepPolling();
