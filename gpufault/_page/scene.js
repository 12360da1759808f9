// The surfaces in 3D, with the section's slice. Plotly reads markup, so it is given no user's text.

class Scene {
  static MOST_PIXELS = 220; // along a side of the slice
  static QUIET_MS = 120; // a slice is drawn once the user stops stepping
  static UNKNOWN = "#aaaaaa";
  static THROW_COLOURS = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f2f2e6"], [0.75, "#f4a582"], [1, "#b2182b"]];

  constructor(holder, { onPoint }) {
    this.holder = holder;
    this.onPoint = onPoint;
    this.surfaces = [];
    const counts = survey.axes.map(({ count }) => count), longest = Math.max(counts[0], counts[1]);
    const sides = counts.map((count) => clamp(count, longest / 3, longest));
    const [x, y, z] = sides.map((side) => (side * 3 ** 0.5) / Math.hypot(...sides));
    const [xaxis, yaxis, zaxis] = survey.axes.map(({ label, count }, axis) => {
      const range = [numberAt(axis, -1), numberAt(axis, count)];
      return { title: { text: label }, range: axis === 2 ? range.reverse() : range, showspikes: false };
    });
    const camera = { eye: { x: 1.55, y: 1.2, z: 0.8 }, center: { x: 0, y: 0, z: -0.15 } };
    this.layout = {
      scene: { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z }, camera },
      margin: { l: 0, r: 0, t: 0, b: 0 },
      font: { size: 10 },
      showlegend: false,
      uirevision: true,
    };
  }

  showFaults() {
    const shown = shownFaults(), byThrow = element("colour").value === "throw";
    const most = shown.reduce((most, fault) => Math.max(most, fault.greatest_throw ?? 0), 1e-3);
    const scale = { colorscale: Scene.THROW_COLOURS, cmin: -most, cmax: most };
    const colorbar = { title: { text: `throw (${survey.unit})` }, thickness: 12, len: 0.7 };
    if (byThrow) {
      const known = Scene.merged(shown, (throws) => !throws.some(Number.isNaN));
      const unknown = Scene.merged(shown, (throws) => throws.some(Number.isNaN));
      this.surfaces = [Scene.trace(known, { ...scale, colorbar }, true), Scene.trace(unknown, { color: Scene.UNKNOWN })];
    } else {
      const ofColour = (colour) => shown.filter((fault) => fault.colour === colour);
      this.surfaces = COLOURS.map((color) => Scene.trace(Scene.merged(ofColour(color), () => true), { color }));
    }
    this.surfaces = this.surfaces.filter(({ x }) => x.length);
    this.draw();
  }

  // Many faults as one mesh, or one broken line, of the cells whose throws pass a test.
  static merged(some, passes) {
    const mesh = { x: [], y: [], z: [], i: [], j: [], k: [], throws: [], owners: [] };
    const add = (fault, n) => {
      ["x", "y", "z"].forEach((name, axis) => mesh[name].push(n === null ? null : fault.vertices[3 * n + axis]));
      mesh.throws.push(fault.throws[n] || 0);
      mesh.owners.push([fault.index, fault.throws[n]]);
    };
    for (const fault of some) {
      const { throws } = fault, first = mesh.x.length;
      const cells = fault.cells.filter((cell) => passes(cell.map((corner) => throws[corner])));
      for (const cell of cells) {
        if (survey.isSection) [...cell, null].forEach((end) => add(fault, end));
        else cell.forEach((corner, c) => mesh["ijk"[c]].push(first + corner));
      }
      if (cells.length && !survey.isSection) throws.forEach((_, n) => add(fault, n));
    }
    return mesh;
  }

  static trace({ x, y, z, i, j, k, throws, owners }, style, byThrow = false) {
    const common = { x, y, z, hoverinfo: "none", customdata: owners };
    if (!survey.isSection) return { ...common, type: "mesh3d", i, j, k, ...style, ...(byThrow && { intensity: throws }) };
    return { ...common, type: "scatter3d", mode: "lines", line: { width: 8, ...style, ...(byThrow && { color: throws, showscale: true }) } };
  }

  showSlice() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      const flat = state.showsHorizon && { axis: 2, sides: [0, 1], strides: [horizon.stride, horizon.stride], width: horizon.shape[0], height: horizon.shape[1] };
      const { axis, number, sides, strides, width, height, grey } = flat || state.slice;
      const [columns, rows] = [width, height].map((length) => {
        const count = Math.min(length, Scene.MOST_PIXELS);
        return Array.from({ length: count }, (_, n) => Math.round((n * (length - 1)) / Math.max(count - 1, 1)));
      });
      const grid = (value) => rows.map((row) => columns.map((column) => value(column, row)));
      const places = sides.map((side, n) => grid((...pixel) => numberAt(side, pixel[n] * strides[n])));
      places.splice(axis, 0, grid((column, row) => (flat ? horizon.depths[column * height + row] : number)));
      const [x, y, z] = places, half = 128 / gainNow();
      const colours = flat
        ? { colorscale: HORIZON_COLOURS.map((rgb, n, all) => [n / (all.length - 1), `rgb(${rgb})`]), cmin: horizon.low, cmax: horizon.high }
        : { colorscale: [[0, "#000"], [1, "#fff"]], cmin: 128 - half, cmax: 128 + half, surfacecolor: grid((column, row) => grey.pixels[4 * (row * width + column)]) };
      this.slice = { type: "surface", x, y, z, ...colours, showscale: false, hoverinfo: "skip", lighting: { ambient: 1, diffuse: 0, specular: 0 } };
      this.draw();
    }, Scene.QUIET_MS);
  }

  async draw() {
    if (!this.slice) return;
    const isFirst = !this.holder.data;
    const config = { displaylogo: false, showSendToCloud: false, responsive: true };
    await Plotly.react(this.holder, [this.slice, ...this.surfaces], this.layout, config);
    if (!isFirst) return;
    this.holder.on("plotly_hover", ({ points: [{ customdata }] }) => {
      if (customdata) this.onPoint(faults[customdata[0]], customdata[1]);
    });
  }
}
