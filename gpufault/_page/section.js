// The slice, with the faults over the amplitudes. Points on it are pairs of array indices.

class Section {
  static MARGIN = { left: 56, top: 6, right: 12, bottom: 34 };
  static REACH_PIXELS = 10;
  static LEAST_SPAN = 12;

  constructor(canvas, { onPoint, onChoose }) {
    this.canvas = canvas;
    this.windows = survey.axes.map(({ count }) => [-0.5, count - 0.5]);
    let press = null;
    canvas.onpointerdown = (event) => (press = { point: this.pointAt(event), hasMoved: false, x: event.x, y: event.y });
    canvas.onpointerleave = () => (press = null);
    canvas.onpointerup = (event) => {
      if (press && !press.hasMoved) onChoose(this.faultNear(event));
      press = null;
    };
    canvas.onpointermove = (event) => {
      if (!state.slice) return;
      const point = this.pointAt(event);
      if (press && (press.hasMoved ||= Math.hypot(event.x - press.x, event.y - press.y) > 3)) {
        this.move((n, end) => end + press.point[n] - point[n]);
      } else onPoint(this.placeOf(point));
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const point = this.pointAt(event);
      this.move((n, end) => point[n] + (end - point[n]) * 1.2 ** Math.sign(event.deltaY));
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get frame() {
    const { left, top, right, bottom } = Section.MARGIN;
    return { corner: [left, top], size: [this.canvas.clientWidth - left - right, this.canvas.clientHeight - top - bottom] };
  }

  pixelOf(point) {
    const { corner, size } = this.frame;
    return state.slice.sides.map((axis, n) => {
      const [from, to] = this.windows[axis];
      return corner[n] + (size[n] * (point[n] - from)) / (to - from);
    });
  }

  pointAt(event) {
    const { corner, size } = this.frame;
    return state.slice.sides.map((axis, n) => {
      const [from, to] = this.windows[axis];
      return from + (([event.offsetX, event.offsetY][n] - corner[n]) / size[n]) * (to - from);
    });
  }

  placeOf(point) {
    const { axis, number, sides } = state.slice;
    const place = sides.map((side, n) => numberAt(side, clamp(Math.round(point[n]), 0, survey.axes[side].count - 1)));
    place.splice(axis, 0, number);
    return place;
  }

  setWindow(axis, from, to) {
    const { count } = survey.axes[axis];
    const span = Math.min(Math.max(to - from, Section.LEAST_SPAN), count);
    const first = clamp((from + to - span) / 2, -0.5, count - 0.5 - span);
    this.windows[axis] = [first, first + span];
  }

  move(change) {
    state.slice.sides.forEach((axis, n) => this.setWindow(axis, ...this.windows[axis].map((end) => change(n, end))));
    this.draw();
  }

  centreOn(place) {
    this.windows.forEach(([from, to], axis) => {
      const middle = indexAt(axis, place[axis]);
      this.setWindow(axis, middle - (to - from) / 2, middle + (to - from) / 2);
    });
  }

  // Where a fault meets the slice, as pairs of pixels.
  *cut({ vertices, triangles }) {
    const { axis, number, sides } = state.slice;
    const between = (a, b, share) =>
      this.pixelOf(sides.map((side) => indexAt(side, vertices[3 * a + side] * (1 - share) + vertices[3 * b + side] * share)));
    if (survey.isSection) for (let n = 1; n < vertices.length / 3; ++n) yield [between(n - 1, n, 0), between(n - 1, n, 1)];
    for (let first = 0; first < triangles.length; first += 3) {
      const ends = [];
      for (let edge = 0; edge < 3; ++edge) {
        const a = triangles[first + edge], b = triangles[first + ((edge + 1) % 3)];
        const p = vertices[3 * a + axis] - number, q = vertices[3 * b + axis] - number;
        if (p < 0 !== q < 0) ends.push(between(a, b, p / (p - q)));
      }
      if (ends.length) yield ends;
    }
  }

  faultNear({ offsetX, offsetY }) {
    let nearest = null, least = Section.REACH_PIXELS;
    for (const fault of state.listed) {
      for (const [[x, y], [u, v]] of this.cut(fault)) {
        const along = ((offsetX - x) * (u - x) + (offsetY - y) * (v - y)) / ((u - x) ** 2 + (v - y) ** 2 || 1);
        const share = clamp(along, 0, 1);
        const gap = Math.hypot(x + share * (u - x) - offsetX, y + share * (v - y) - offsetY);
        if (gap < least) [nearest, least] = [fault, gap];
      }
    }
    return nearest;
  }

  overlay() {
    const { width, height, levels } = state.slice;
    const image = new ImageData(width, height), least = Number(element("threshold").value);
    for (let n = 0; n < image.data.length; n += 4) {
      if (levels.pixels[n] >= least) image.data.set([255, 40, 0, 255], n);
    }
    const canvas = new OffscreenCanvas(width, height);
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  draw() {
    if (!state.slice) return;
    const { canvas, frame } = this, { width, height, strides, grey } = state.slice;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen);
    pen.rect(...frame.corner, ...frame.size);
    pen.clip();
    const [x, y] = this.pixelOf([-0.5, -0.5]);
    const [right, bottom] = this.pixelOf([width * strides[0] - 0.5, height * strides[1] - 0.5]);
    pen.imageSmoothingQuality = "high";
    pen.drawImage(grey.picture, x, y, right - x, bottom - y);
    if (!element("overlay").checked) return;
    pen.drawImage(this.overlay(), x, y, right - x, bottom - y);
    if (!state.chosen) return;
    pen.beginPath();
    for (const [from, to] of this.cut(state.chosen)) {
      pen.moveTo(...from);
      pen.lineTo(...to);
    }
    Object.assign(pen, { strokeStyle: "#00e5ff", lineWidth: 3, lineCap: "round" });
    pen.stroke();
  }

  drawAxes(pen) {
    const { corner: [left, top], size } = this.frame, bottom = top + size[1];
    Object.assign(pen, { font: "12px system-ui", fillStyle: "#444", textBaseline: "middle" });
    state.slice.sides.forEach((axis, n) => {
      const [from, to] = this.windows[axis].map((index) => numberAt(axis, index));
      const wanted = ((to - from) * 70) / size[n], power = 10 ** Math.floor(Math.log10(wanted));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= wanted);
      pen.textAlign = n ? "right" : "center";
      for (let tick = Math.ceil(from / step) * step; tick <= to; tick += step) {
        const at = this.pixelOf([indexAt(axis, tick), indexAt(axis, tick)])[n];
        pen.fillRect(...(n ? [left - 4, at, 4, 1] : [at, bottom, 1, 4]));
        pen.fillText(rounded(tick, 3), ...(n ? [left - 6, at] : [at, bottom + 12]));
      }
      pen.save();
      pen.translate(...(n ? [8, top + size[1] / 2] : [left + size[0] / 2, bottom + 26]));
      pen.rotate((-n * Math.PI) / 2);
      pen.textAlign = "center";
      pen.fillText(survey.axes[axis].label, 0, 0);
      pen.restore();
    });
  }
}
