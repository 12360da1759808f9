// Which part of a slice is shown, as a matrix from its columns and rows to pixels. A section fills
// the frame. A time slice is a map: true to scale, with north up if the survey says where it is.
import { clamp } from "gpufault/dom.js";
import { survey } from "gpufault/source.js";

const LEAST_SPAN = 12; // voxels
const MOST_SAMPLES = 320; // that are shown of a long trace, on moving to a fault

export class View {
  constructor() {
    this.counts = { ...survey.axes.map(({ count }) => count) };
    this.windows = { ...survey.axes.map(({ count }) => [-0.5, count - 0.5]) };
    this.map = { zoom: 1, centre: survey.axes.slice(0, 2).map(({ count }) => (count - 1) / 2) };
    const [[a, b], [c, d]] = survey.transform ?? [
      [1, 0],
      [0, -1],
    ];
    this.turn = new DOMMatrix([a, -b, c, -d, 0, 0]);
    this.setLine(2);
  }

  // A drawn line's own axis is null.
  setLine(count) {
    if (Math.abs(count - this.counts.null) <= 1) return;
    this.counts.null = count;
    this.windows.null = [-0.5, count - 0.5];
  }

  matrix(sides, { corner, size }) {
    if (sides[1] === 2) {
      const [[left, right], [top, bottom]] = sides.map((axis) => this.windows[axis]);
      return new DOMMatrix()
        .translate(...corner)
        .scale(size[0] / (right - left), size[1] / (bottom - top))
        .translate(-left, -top);
    }
    const { a, b, c, d } = this.turn;
    const { 0: ni, 1: nj } = this.counts;
    const { zoom, centre } = this.map;
    const fits = Math.min(
      size[0] / (Math.abs(a) * ni + Math.abs(c) * nj),
      size[1] / (Math.abs(b) * ni + Math.abs(d) * nj),
    );
    const middle = corner.map((start, n) => start + size[n] / 2);
    return new DOMMatrix()
      .translate(...middle)
      .scale(fits * zoom)
      .multiply(this.turn)
      .translate(-centre[0], -centre[1]);
  }

  // Takes the point `from` to where `to` is now, and shows `factor` times as much around it.
  move(sides, from, to, factor = 1) {
    if (sides[1] === 2) {
      for (const [n, axis] of sides.entries())
        this.setWindow(axis, ...this.windows[axis].map((end) => from[n] + (end - to[n]) * factor));
      return;
    }
    const zoom = clamp(
      this.map.zoom / factor,
      1,
      Math.max(this.counts[0] / LEAST_SPAN, this.counts[1] / LEAST_SPAN, 1),
    );
    this.setCentre(
      this.map.centre.map((at, n) => from[n] + ((at - to[n]) * this.map.zoom) / zoom),
      zoom,
    );
  }

  setCentre(point, zoom) {
    const margins = [0, 1].map((axis) => (this.counts[axis] - 1) / 2 / zoom ** 2);
    this.map = { zoom, centre: point.map((at, n) => clamp(at, margins[n], this.counts[n] - 1 - margins[n])) };
  }

  setWindow(axis, from, to) {
    const count = this.counts[axis];
    const span = Math.min(Math.max(to - from, LEAST_SPAN), count);
    const first = clamp((from + to - span) / 2, -0.5, count - 0.5 - span);
    this.windows[axis] = [first, first + span];
  }

  // `height` is a fault's, in samples.
  centreOn(voxel, height) {
    for (const [axis, at] of voxel.entries()) {
      const [from, to] = this.windows[axis];
      const span = axis === 2 ? clamp(to - from, 1.3 * height, Math.max(MOST_SAMPLES, 1.3 * height)) : to - from;
      this.setWindow(axis, at - span / 2, at + span / 2);
    }
    this.setCentre(voxel.slice(0, 2), this.map.zoom);
  }
}
