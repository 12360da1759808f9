// The slice or the horizon, with the faults over it. Points on it are pairs of array indices.

class Section {
  static MARGIN = { left: 68, top: 6, right: 12, bottom: 34 };
  static REACH_PIXELS = 10;

  constructor(canvas, { onPoint, onChoose }) {
    this.canvas = canvas;
    this.view = new View();
    let press = null;
    canvas.onpointerdown = (event) => (press = { point: this.pointAt(event), hasMoved: false, x: event.x, y: event.y });
    canvas.onpointerleave = () => (press = null);
    canvas.onpointerup = (event) => {
      if (press && !press.hasMoved) {
        state.clicked = this.placeOf(press.point);
        onChoose(this.faultNear(event), event);
      }
      press = null;
    };
    canvas.onpointermove = (event) => {
      if (!state.slice) return;
      const point = this.pointAt(event);
      if (press && (press.hasMoved ||= Math.hypot(event.x - press.x, event.y - press.y) > 3)) {
        this.view.move(this.sides, press.point, point);
        this.draw();
      } else onPoint(this.placeOf(point));
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const point = this.pointAt(event);
      this.view.move(this.sides, point, point, 1.2 ** Math.sign(event.deltaY));
      this.draw();
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get sides() {
    return state.showsHorizon ? [0, 1] : state.slice.sides;
  }

  get frame() {
    const { left, top, right, bottom } = Section.MARGIN;
    return { corner: [left, top], size: [this.canvas.clientWidth - left - right, this.canvas.clientHeight - top - bottom] };
  }

  get matrix() {
    return this.view.matrix(this.sides, this.frame);
  }

  // Gives a function from places to pixels.
  projection() {
    const { sides, matrix: { a, b, c, d, e, f } } = this;
    return (place) => {
      const [x, y] = sides.map((side) => indexAt(side, place[side]));
      return [a * x + c * y + e, b * x + d * y + f];
    };
  }

  pointAt({ offsetX, offsetY }) {
    const { x, y } = this.matrix.inverse().transformPoint({ x: offsetX, y: offsetY });
    return [x, y];
  }

  placeOf(point) {
    const indices = this.sides.map((side, n) => clamp(Math.round(point[n]), 0, survey.axes[side].count - 1));
    const place = this.sides.map((side, n) => numberAt(side, indices[n]));
    if (state.showsHorizon) return [...place, horizonAt(...indices)];
    place.splice(state.slice.axis, 0, state.slice.number);
    return place;
  }

  // Where a fault meets what is shown, as pairs of places.
  *cut(fault) {
    if (state.showsHorizon) {
      for (const ring of ringsOf(fault)) for (let n = 1; n < ring.length; ++n) yield [ring[n - 1], ring[n]];
      return;
    }
    const { axis, number } = state.slice, { vertices, cells } = fault;
    const between = (a, b, share) => [0, 1, 2].map((side) => vertices[3 * a + side] * (1 - share) + vertices[3 * b + side] * share);
    for (const cell of cells) {
      const ends = survey.isSection ? [0, 1].map((share) => between(...cell, share)) : [];
      for (let edge = 0; edge < 3 && !survey.isSection; ++edge) {
        const a = cell[edge], b = cell[(edge + 1) % 3];
        const p = vertices[3 * a + axis] - number, q = vertices[3 * b + axis] - number;
        if (p < 0 !== q < 0) ends.push(between(a, b, p / (p - q)));
      }
      if (ends.length) yield ends;
    }
  }

  faultNear({ offsetX, offsetY }) {
    const pixelOf = this.projection();
    let nearest = null, least = Section.REACH_PIXELS;
    for (const fault of state.listed) {
      for (const ends of this.cut(fault)) {
        const [[x, y], [u, v]] = ends.map(pixelOf);
        const along = ((offsetX - x) * (u - x) + (offsetY - y) * (v - y)) / ((u - x) ** 2 + (v - y) ** 2 || 1);
        const share = clamp(along, 0, 1);
        const gap = Math.hypot(x + share * (u - x) - offsetX, y + share * (v - y) - offsetY);
        if (gap < least) [nearest, least] = [fault, gap];
      }
    }
    return nearest;
  }

  amplitudes() {
    const { width, height, grey } = state.slice, image = new ImageData(Uint8ClampedArray.from(grey.pixels), width, height);
    for (let n = 0, gain = gainNow(); n < image.data.length && gain !== 1; n += 4) image.data.fill(128 + gain * (grey.pixels[n] - 128), n, n + 3);
    return canvasOf(image);
  }

  overlay() {
    const { width, height, levels } = state.slice;
    const image = new ImageData(width, height), least = Number(element("threshold").value);
    for (let n = 0; n < image.data.length; n += 4) {
      if (levels.pixels[n] >= least) image.data.set([255, 40, 0, 255], n);
    }
    return canvasOf(image);
  }

  draw() {
    const { canvas, frame } = this;
    if (!state.slice || frame.size.some((length) => length <= 0)) return;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d"), showsFaults = element("overlay").checked, { matrix } = this, pixelOf = this.projection();
    const paint = (picture, strides) => {
      pen.save();
      pen.transform(matrix.a, matrix.b, matrix.c, matrix.d, matrix.e, matrix.f);
      pen.drawImage(picture, -0.5, -0.5, picture.width * strides[0], picture.height * strides[1]);
      pen.restore();
    };
    const trace = (lines, style) => {
      pen.beginPath();
      for (const line of lines) line.forEach((place, n) => pen[n ? "lineTo" : "moveTo"](...pixelOf(place)));
      Object.assign(pen, { lineCap: "round", ...style }).stroke();
    };
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen);
    pen.rect(...frame.corner, ...frame.size);
    pen.clip();
    pen.imageSmoothingQuality = "high";
    if (state.showsHorizon) {
      paint((this.horizon ??= horizonPicture()), [horizon.stride, horizon.stride]);
      for (const ring of showsFaults ? keptFaults().flatMap(ringsOf) : []) {
        trace([ring], { strokeStyle: "#111", fillStyle: "#111c", lineWidth: 1.5 });
        pen.fill();
      }
    } else {
      paint(this.amplitudes(), state.slice.strides);
      if (showsFaults) paint(this.overlay(), state.slice.strides);
      if (horizon && state.slice.axis !== 2) trace(this.horizonLine(), { strokeStyle: "#00c853", lineWidth: 1.5 });
    }
    if (showsFaults) trace(state.chosen.flatMap((fault) => [...this.cut(fault)]), { strokeStyle: "#00e5ff", lineWidth: 3 });
    if (this.sides[1] !== 2 && survey.transform) this.drawNorth(pen);
  }

  horizonLine() {
    const { axis, number, sides: [along] } = state.slice;
    const places = Array.from({ length: survey.axes[along].count }, (_, n) => {
      const trace = axis ? [n, indexAt(axis, number)] : [indexAt(axis, number), n];
      return [numberAt(0, trace[0]), numberAt(1, trace[1]), horizonAt(...trace)];
    });
    return places.slice(1).map((place, n) => [places[n], place]).filter(([a, b]) => !Number.isNaN(a[2] + b[2]));
  }

  drawNorth(pen) {
    const [x, y] = this.frame.corner.map((start) => start + 20);
    Object.assign(pen, { fillStyle: "#fffc" }).fillRect(x - 12, y - 14, 24, 50);
    Object.assign(pen, { fillStyle: "#222", textAlign: "center", font: "bold 13px system-ui" });
    pen.fill(new Path2D(`M ${x} ${y - 10} l 7 24 l -7 -6 l -7 6 z`));
    pen.fillText("N", x, y + 26);
  }

  drawAxes(pen) {
    const { corner, size } = this.frame, [left, top] = corner, bottom = top + size[1], isWorld = this.sides[1] !== 2 && survey.transform;
    const ends = [corner, [left + size[0], bottom]].map(([offsetX, offsetY]) => {
      const place = this.pointAt({ offsetX, offsetY }).map((index, n) => numberAt(this.sides[n], index));
      return isWorld ? worldOf(place) : place;
    });
    Object.assign(pen, { font: "12px system-ui", fillStyle: "#444", textBaseline: "middle" });
    this.sides.forEach((axis, n) => {
      const [from, to] = ends.map((end) => end[n]);
      const wanted = (Math.abs(to - from) * 70) / size[n], power = 10 ** Math.floor(Math.log10(wanted));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= wanted);
      pen.textAlign = n ? "right" : "center";
      for (let tick = Math.ceil(Math.min(from, to) / step) * step; tick <= Math.max(from, to); tick += step) {
        const at = corner[n] + (size[n] * (tick - from)) / (to - from);
        pen.fillRect(...(n ? [left - 4, at, 4, 1] : [at, bottom, 1, 4]));
        pen.fillText(rounded(tick, 5), ...(n ? [left - 6, at] : [at, bottom + 12]));
      }
      pen.save();
      pen.translate(...(n ? [7, top + size[1] / 2] : [left + size[0] / 2, bottom + 26]));
      pen.rotate((-n * Math.PI) / 2);
      pen.textAlign = "center";
      pen.fillText(isWorld ? `${"xy"[n]} (${survey.xyUnit})` : survey.axes[axis].label, 0, 0);
      pen.restore();
    });
  }
}
