// Which part of a slice is shown, as a matrix from its pair of array indices to pixels. A section
// fills the frame. A time slice is a map: true to scale, with north up if the survey says where it is.

class View {
  static LEAST_SPAN = 12; // voxels

  constructor() {
    this.windows = survey.axes.map(({ count }) => [-0.5, count - 0.5]);
    this.map = { zoom: 1, centre: survey.axes.slice(0, 2).map(({ count }) => (count - 1) / 2) };
    const [[a, b], [c, d]] = survey.transform ?? [[1, 0], [0, -1]];
    this.turn = new DOMMatrix([a, -b, c, -d, 0, 0]);
  }

  matrix(sides, { corner, size }) {
    if (sides[1] === 2) {
      const [[left, right], [top, bottom]] = sides.map((axis) => this.windows[axis]);
      return new DOMMatrix().translate(...corner).scale(size[0] / (right - left), size[1] / (bottom - top)).translate(-left, -top);
    }
    const { a, b, c, d } = this.turn, [ni, nj] = survey.axes.map(({ count }) => count), { zoom, centre } = this.map;
    const fits = Math.min(size[0] / (Math.abs(a) * ni + Math.abs(c) * nj), size[1] / (Math.abs(b) * ni + Math.abs(d) * nj));
    const middle = corner.map((start, n) => start + size[n] / 2);
    return new DOMMatrix().translate(...middle).scale(fits * zoom).multiply(this.turn).translate(-centre[0], -centre[1]);
  }

  // Takes the point `from` to where `to` is now, and shows `factor` times as much around it.
  move(sides, from, to, factor = 1) {
    if (sides[1] === 2) return sides.forEach((axis, n) => this.setWindow(axis, ...this.windows[axis].map((end) => from[n] + (end - to[n]) * factor)));
    const most = Math.max(survey.axes[0].count, survey.axes[1].count) / View.LEAST_SPAN, zoom = clamp(this.map.zoom / factor, 1, Math.max(most, 1));
    this.setCentre(this.map.centre.map((at, n) => from[n] + ((at - to[n]) * this.map.zoom) / zoom), zoom);
  }

  setCentre(point, zoom) {
    const margins = survey.axes.map(({ count }) => (count - 1) / 2 / zoom ** 2);
    this.map = { zoom, centre: point.map((at, n) => clamp(at, margins[n], survey.axes[n].count - 1 - margins[n])) };
  }

  setWindow(axis, from, to) {
    const { count } = survey.axes[axis];
    const span = Math.min(Math.max(to - from, View.LEAST_SPAN), count);
    const first = clamp((from + to - span) / 2, -0.5, count - 0.5 - span);
    this.windows[axis] = [first, first + span];
  }

  centreOn(place) {
    const middle = [0, 1, 2].map((axis) => indexAt(axis, place[axis]));
    this.windows.forEach(([from, to], axis) => this.setWindow(axis, middle[axis] - (to - from) / 2, middle[axis] + (to - from) / 2));
    this.setCentre(middle.slice(0, 2), this.map.zoom);
  }
}
