// What the pointer does on a section or a map. It only gathers places; the server makes the shapes.
import { element, rounded, tell } from "gpufault/dom.js";
import { gapTo } from "gpufault/panel.js";
import { lineThrough, worldOf } from "gpufault/sections.js";
import { survey } from "gpufault/source.js";
import { addsToChoice, announce, choose, chooseBy, edit, isKept, onlyChosen, state } from "gpufault/state.js";

const NODE_PIXELS = 8;
const LINE_PIXELS = 25; // from the chosen fault, within which a double click adds a node
const DOUBLE_CLICK_MS = 500; // the usual setting
const HINTS = {
  choose:
    "Scroll to zoom, drag to move, click a fault to choose it. Drag a node; double-click to add one, right-click to delete one.",
  stick:
    "Click down the fault. Enter tracks it; with Ctrl, up to the chosen faults. Shift and Enter extends the chosen one.",
  erase:
    "Click the two ends of the stretch. Those depths go from the whole chosen fault; on a map, that part of its length.",
  line: "Click the line's points on the map, then press Enter.",
};

export class Tools {
  tool = "choose";
  sketch = null; // the clicks so far: their panel, its section, and the points
  nodes = {}; // the chosen fault's, by the name of a section
  clicked = null;
  pendingChoice = 0; // a timer

  constructor(panels, showLine) {
    Object.assign(this, { panels, showLine });
    for (const panel of panels) this.listenTo(panel);
  }

  take(tool) {
    if (tool === "erase" && !onlyChosen()) return tell("Choose the fault first.");
    Object.assign(this, { tool, sketch: null });
    this.showHint();
    this.changed();
  }

  showNodes(nodes) {
    this.nodes = nodes;
    this.showHint();
    this.changed();
  }

  showHint() {
    element("readout").textContent = this.hint;
  }

  get hint() {
    return Object.keys(this.nodes).length || this.tool !== "choose" ? HINTS[this.tool] : HINTS.choose.split(". ")[0];
  }

  get hasStick() {
    return this.tool === "stick" && this.sketch?.points.length > 1;
  }

  changed() {
    for (const panel of this.panels) panel.draw();
    announce("tools");
  }

  nodesOn(panel) {
    const isShown = this.tool === "choose" && isKept(onlyChosen()?.id) && element("outlines").checked;
    return (isShown && this.nodes[panel.section.name]) || [];
  }

  nodeAt(panel, { offsetX, offsetY }) {
    const gaps = this.nodesOn(panel)
      .map(panel.projection)
      .map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    return Math.min(...gaps) < NODE_PIXELS ? gaps.indexOf(Math.min(...gaps)) : -1;
  }

  listenTo(panel) {
    const { canvas } = panel;
    const when = (type, listener) =>
      canvas.addEventListener(type, (event) => panel.isReady && listener(event), { passive: false });
    let press = null;
    when("pointerdown", (event) => {
      clearTimeout(this.pendingChoice);
      if (event.button) return;
      press = { point: panel.pointAt(event), x: event.x, y: event.y, node: this.nodeAt(panel, event), hasMoved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    when("pointermove", (event) => {
      if (press) press.hasMoved ||= Math.hypot(event.x - press.x, event.y - press.y) > 3;
      if (!press?.hasMoved) return this.readOut(panel.placeOf(panel.pointAt(event).map(Math.round)));
      if (press.node < 0) panel.view.move(panel.section.sides, press.point, panel.pointAt(event));
      else this.nodesOn(panel)[press.node] = panel.pointAt(event);
      panel.draw();
    });
    when("pointerup", (event) => {
      if (press?.hasMoved && press.node >= 0) this.refit(panel, this.nodesOn(panel));
      else if (press && !press.hasMoved && press.node < 0) this.click(panel, event);
      press = null;
    });
    when("pointerleave", () => this.showHint());
    when("dblclick", (event) => (this.tool === "choose" ? this.addNode(panel, event) : this.finish()));
    when("contextmenu", (event) => this.deleteNode(panel, event));
    when("wheel", (event) => {
      event.preventDefault();
      panel.view.move(panel.section.sides, panel.pointAt(event), panel.pointAt(event), 1.2 ** Math.sign(event.deltaY));
      panel.draw();
    });
  }

  readOut(place) {
    const lines = place.map(
      (number, axis) => `${survey.axes[axis].label} ${Number.isNaN(number) ? "unknown" : rounded(number, 2)}`,
    );
    const digits = survey.xy_unit === "degrees" ? 6 : 1;
    const world = worldOf(place)?.map((value, n) => `${"xy"[n]} ${value.toFixed(digits)}`) ?? [];
    element("readout").textContent = this.tool === "choose" ? [...lines, ...world].join(", ") : this.hint;
  }

  click(panel, event) {
    const point = panel.pointAt(event);
    this.clicked = point;
    if (this.tool === "choose") return this.chooseAt(panel, event);
    if (this.tool === "line" ? panel.section.axis !== 2 : panel.isHorizon)
      return tell(this.tool === "line" ? "Draw the line on the map." : "Draw on a section or a time slice.");
    if (this.sketch?.panel !== panel || this.sketch.section !== panel.section.name)
      this.sketch = { panel, section: panel.section.name, points: [], places: [] };
    const { points, places } = this.sketch;
    if (points.length && Math.hypot(...points.at(-1).map((at, n) => at - point[n])) < 0.5) return; // a double click
    points.push(point);
    places.push(panel.placeOf(point));
    if (this.tool === "erase" && points.length === 2) this.finish();
    this.changed();
  }

  // Beside the chosen fault, a click may be the first of two, which add a node to it and choose no other.
  chooseAt(panel, event) {
    const [id, isBeside] = [panel.faultNear(event), this.legAt(panel, event) >= 0];
    if (id === null) return isBeside || choose([]);
    if (isBeside && !addsToChoice(event)) this.pendingChoice = setTimeout(chooseBy, DOUBLE_CLICK_MS, event, id);
    else chooseBy(event, id);
  }

  takeBack() {
    this.sketch?.points.pop();
    this.sketch?.places.pop();
    this.changed();
  }

  // A stick extends the chosen fault with Shift, and is tracked no further than the chosen ones with Ctrl.
  async finish({ shiftKey: isExtending, ctrlKey, metaKey } = {}) {
    if (!(this.sketch?.points.length > 1)) return;
    const { tool, sketch } = this;
    const { places, section } = sketch;
    const fault = onlyChosen()?.id;
    const endsOn = ctrlKey || metaKey ? state.chosen : undefined;
    if ((!fault && (isExtending || tool === "erase")) || endsOn?.length === 0) return tell("Choose the fault first.");
    this.take("choose");
    if (tool === "line") return this.showLine(lineThrough(places.map((place) => place.slice(0, 2))));
    if (tool === "erase") return edit({ action: "erase", fault, stretch: places, section });
    const change = isExtending ? { action: "fit", fault } : { action: "track", ends_on: endsOn };
    if (await edit({ ...change, stick: places })) return;
    Object.assign(this, { tool, sketch }).changed(); // so that the clicks are not lost
  }

  async refit(panel, nodes) {
    if (
      !(await edit({
        action: "fit",
        fault: onlyChosen().id,
        stick: nodes.map(panel.placeOf),
        section: panel.section.name,
      }))
    )
      announce("chosen");
  }

  // The number of the node before the nearest part of the chosen fault, or -1 if none is near.
  legAt(panel, { offsetX, offsetY }) {
    const pixels = this.nodesOn(panel).map(panel.projection);
    const gaps = pixels.slice(1).map((end, n) => gapTo([offsetX, offsetY], pixels[n], end));
    return Math.min(...gaps) < LINE_PIXELS ? gaps.indexOf(Math.min(...gaps)) : -1;
  }

  addNode(panel, event) {
    clearTimeout(this.pendingChoice);
    const leg = this.legAt(panel, event);
    if (leg < 0) return;
    const [nodes, point] = [this.nodesOn(panel), panel.pointAt(event)];
    const [a, b] = nodes.slice(leg);
    const share =
      ((point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1])) /
      ((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2);
    this.refit(panel, nodes.toSpliced(leg + (share >= 0) + (share > 1), 0, point));
  }

  deleteNode(panel, event) {
    const [nodes, node] = [this.nodesOn(panel), this.nodeAt(panel, event)];
    if (node < 0) return;
    event.preventDefault();
    if (node > 0 && node < nodes.length - 1) return this.refit(panel, nodes.toSpliced(node, 1));
    const stretch = (node ? nodes.slice(-2) : nodes.slice(0, 2)).map(panel.placeOf);
    edit({ action: "erase", fault: onlyChosen().id, stretch, section: panel.section.name });
  }

  drawOn(panel, pen) {
    const isSketched = this.sketch?.panel === panel && this.sketch.section === panel.section.name;
    const points = isSketched ? this.sketch.points : this.nodesOn(panel);
    panel.trace(pen, [points], { strokeStyle: isSketched ? "#00e5ff" : "#0008", lineWidth: isSketched ? 2 : 1 });
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: "#000", lineWidth: 1 });
    const pixels = points.map(panel.projection);
    for (const [x, y] of pixels) {
      pen.fillRect(x - 3.5, y - 3.5, 7, 7);
      pen.strokeRect(x - 3.5, y - 3.5, 7, 7);
    }
    panel.canvas.dataset.nodes = JSON.stringify(pixels.map((pixel) => pixel.map(Math.round)));
  }
}
