// A section or a map, with the faults over it. A point on it is a column and a row.
import { clamp, coalesced, element } from "gpufault/dom.js";
import { greys, relief, voxels } from "gpufault/pictures.js";
import { placeOn } from "gpufault/sections.js";
import { source, survey } from "gpufault/source.js";
import { announce, colourOf, isKept, state } from "gpufault/state.js";
import { drawNorth, drawTicks } from "gpufault/ticks.js";
import { View } from "gpufault/view.js";

const MARGIN = { left: 76, top: 6, right: 12, bottom: 34 };
const REACH_PIXELS = 9;
const ERASED_VOXELS = 5; // of the fault volume, around a rejected fault
const HORIZON_LINES = ["#00c853", "#ffeb3b", "#40c4ff"];

export const pairsOf = (flat) => Array.from({ length: flat.length / 2 }, (_, n) => [flat[2 * n], flat[2 * n + 1]]);

export function gapTo([px, py], [x, y], [u, v]) {
  const share = clamp(((px - x) * (u - x) + (py - y) * (v - y)) / ((u - x) ** 2 + (v - y) ** 2 || 1), 0, 1);
  return Math.hypot(x + share * (u - x) - px, y + share * (v - y) - py);
}

export class Panel {
  view = new View();
  section = null;
  // Each has the `name` of the section that it is of, so that none is drawn over another's.
  seismic = {};
  overlay = {};
  cuts = {};
  decorate = () => {};

  constructor(canvas) {
    this.canvas = canvas;
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get isHorizon() {
    return "horizon" in this.section;
  }

  get isReady() {
    return this.section !== null && this.cuts.name === this.section.name;
  }

  show(section, withPicture = true) {
    Object.assign(this, { section, withPicture });
    announce("section");
    this.loadCuts();
    this.loadSeismic();
    this.loadOverlay();
  }

  loadSeismic = coalesced(async () => {
    const { section, isHorizon } = this;
    if (this.seismic.name === section.name || !this.withPicture) return;
    const array = await (isHorizon ? source.horizon(section.horizon) : source.picture("amplitude", section));
    this.seismic = { name: section.name, array, isHorizon };
    this.repaint();
    announce("loaded");
  });

  loadOverlay = coalesced(async () => {
    const { section } = this;
    // A time slice of faults on demand would take the whole survey.
    const isCheap = !this.isHorizon && this.withPicture && (section.axis !== 2 || survey.has_faults_at_hand);
    if (element("overlay").checked && isCheap && this.overlay.name !== section.name) {
      this.overlay = { name: section.name, array: await source.picture("faults", section) };
    }
    this.repaint();
  });

  loadCuts = coalesced(async () => {
    const { section, isHorizon } = this;
    if (!section) return;
    const {
      faults,
      horizons = [],
      traces,
    } = isHorizon ? { faults: await source.rings(section.horizon) } : await source.cuts(section);
    const linesOf = (points) => (isHorizon ? points.slice(1).map((end, n) => [points[n], end]) : pairsOf(points));
    const segments = new Map(Object.entries(faults).map(([id, flat]) => [Number(id), linesOf(pairsOf(flat))]));
    if (traces) this.view.setLine(traces.length);
    this.cuts = { name: section.name, segments, horizons, traces };
    this.draw();
    announce("loaded");
  });

  repaint() {
    const { seismic, overlay } = this;
    if (seismic.array)
      seismic.picture = seismic.isHorizon ? relief(seismic.array) : greys(seismic.array, 2 ** element("gain").value);
    if (overlay.array) overlay.picture = voxels(overlay.array, Number(element("threshold").value));
    this.draw();
  }

  get frame() {
    const { left, top, right, bottom } = MARGIN;
    return {
      corner: [left, top],
      size: [this.canvas.clientWidth - left - right, this.canvas.clientHeight - top - bottom],
    };
  }

  get matrix() {
    return this.view.matrix(this.section.sides, this.frame);
  }

  // Gives a function from points to pixels.
  get projection() {
    const { a, b, c, d, e, f } = this.matrix;
    return ([x, y]) => [a * x + c * y + e, b * x + d * y + f];
  }

  pointAt = ({ offsetX, offsetY }) => {
    const { x, y } = this.matrix.inverse().transformPoint({ x: offsetX, y: offsetY });
    return [x, y];
  };

  placeOf = (point) => {
    if (!this.isHorizon) return placeOn(this.section, this.cuts.traces, point);
    const { values = [], height, strides = [1] } = this.seismic.array ?? {};
    const [i, j] = point.map((index) => Math.round(index / strides[0]));
    return placeOn({ axis: 2, index: j >= 0 && j < height ? values[i * height + j] : Number.NaN }, null, point);
  };

  faultNear({ offsetX, offsetY }) {
    const pixelOf = this.projection;
    let [nearest, least] = [null, REACH_PIXELS];
    for (const [id, segments] of this.cuts.segments) {
      for (const ends of isKept(id) ? segments : []) {
        const gap = gapTo([offsetX, offsetY], ...ends.map(pixelOf));
        if (gap < least) [nearest, least] = [id, gap];
      }
    }
    return nearest;
  }

  trace(pen, lines, style) {
    const pixelOf = this.projection;
    pen.beginPath();
    for (const line of lines) for (const [n, point] of line.entries()) pen[n ? "lineTo" : "moveTo"](...pixelOf(point));
    Object.assign(pen, { lineCap: "round", lineJoin: "round", ...style }).stroke();
  }

  draw() {
    const { canvas, frame, section } = this;
    if (!this.isReady || frame.size.some((length) => length <= 0)) return;
    if (this.withPicture && this.seismic.name !== section.name && this.isSameKind(this.seismic.name)) return; // or it would flicker
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    drawTicks(pen, frame, section.sides, this.pointAt);
    pen.rect(...frame.corner, ...frame.size);
    pen.clip();
    if (this.seismic.name === section.name) this.paint(pen, this.seismic.picture, this.seismic.array.strides);
    if (this.overlay.name === section.name && element("overlay").checked)
      this.paint(pen, this.withoutRejected(), this.overlay.array.strides);
    for (const [n, rows] of this.cuts.horizons.entries()) {
      const lines = rows.slice(1).map((row, column) => [
        [column, rows[column]],
        [column + 1, row],
      ]);
      this.trace(
        pen,
        lines.filter((ends) => ends.every(([, row]) => Number.isFinite(row))),
        { strokeStyle: HORIZON_LINES[n % 3], lineWidth: 1.5 },
      );
    }
    if (element("outlines").checked) this.drawFaults(pen);
    this.decorate(pen);
    if (section.axis === 2 && survey.transform) drawNorth(pen, frame);
    canvas.dataset.shown = section.name;
  }

  isSameKind(name) {
    return name?.split("/")[0] === this.section.name.split("/")[0];
  }

  paint(pen, picture, strides) {
    const { a, b, c, d, e, f } = this.matrix;
    pen.save();
    pen.transform(a, b, c, d, e, f);
    pen.imageSmoothingQuality = "high";
    pen.drawImage(picture, -0.5, -0.5, picture.width * strides[0], picture.height * strides[1]);
    pen.restore();
  }

  withoutRejected() {
    const { picture, array } = this.overlay;
    const pen = new OffscreenCanvas(picture.width, picture.height).getContext("2d");
    pen.drawImage(picture, 0, 0);
    pen.scale(...array.strides.map((stride) => 1 / stride));
    for (const [id, segments] of this.cuts.segments) {
      for (const ends of isKept(id) ? [] : segments)
        for (const [n, point] of ends.entries()) pen[n ? "lineTo" : "moveTo"](...point);
    }
    Object.assign(pen, {
      globalCompositeOperation: "destination-out",
      lineCap: "square",
      lineWidth: 2 * ERASED_VOXELS,
    }).stroke();
    return pen.canvas;
  }

  drawFaults(pen) {
    const pixelOf = this.projection;
    const chosen = new Set(state.chosen);
    const shown = [...this.cuts.segments]
      .filter(([id]) => isKept(id))
      .sort(([a], [b]) => chosen.has(b) - chosen.has(a));
    for (const [id, segments] of shown) {
      if (chosen.has(id)) this.trace(pen, segments, { strokeStyle: "#fff", lineWidth: 6 });
      else if (this.isHorizon) this.trace(pen, segments, { strokeStyle: "#111", lineWidth: 4 });
      this.trace(pen, segments, { strokeStyle: colourOf(id), lineWidth: chosen.has(id) ? 3 : 2 });
    }
    const [labels, { corner, size }] = [[], this.frame];
    Object.assign(pen, { font: "bold 11px system-ui", textAlign: "left", strokeStyle: "#000c", lineWidth: 3 });
    for (const [id, segments] of shown) {
      const inSight = segments
        .flat()
        .map(pixelOf)
        .filter((pixel) => pixel.every((at, n) => at >= corner[n] && at <= corner[n] + size[n]));
      if (!inSight.length) continue;
      const [side, top] = inSight.reduce((best, pixel) => (pixel[1] < best[1] ? pixel : best));
      const name = state.faults.get(id).name.slice(0, 24);
      const x = Math.min(side + 4, corner[0] + size[0] - pen.measureText(name).width - 2);
      const y = Math.max(top - 6, corner[1] + 10);
      if (labels.some(([u, v]) => Math.abs(u - x) < 60 && Math.abs(v - y) < 13)) continue; // the larger ones come first
      labels.push([x, y]);
      pen.strokeText(name, x, y);
      Object.assign(pen, { fillStyle: colourOf(id) }).fillText(name, x, y);
    }
  }
}
