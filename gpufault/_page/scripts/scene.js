// The surfaces in 3D, with the section. Plotly reads markup, so it is given no user's text.
import { bytesOf, clamp, coalesced, element, floatsOf } from "gpufault/dom.js";
import { rangeOf } from "gpufault/pictures.js";
import { numberAt } from "gpufault/sections.js";
import { source, survey } from "gpufault/source.js";
import { colourOf, isKept, state } from "gpufault/state.js";

const MOST_PIXELS = 200; // along a side of the section
const MOST_FAULTS = 300;
const UNKNOWN = "#aaaaaa";
// With Plotly's own epsilons, most normals count as zero, and a fault is one flat patch of colour.
const LIGHTING = { ambient: 0.5, diffuse: 0.7, specular: 0.1, vertexnormalsepsilon: 0, facenormalsepsilon: 0 };
const MESH = { type: "mesh3d", hoverinfo: "none", lighting: LIGHTING };
const THROW_COLOURS = [
  [0, "#2166ac"],
  [0.25, "#92c5de"],
  [0.5, "#f2f2e6"],
  [0.75, "#f4a582"],
  [1, "#b2182b"],
];

function layoutOf() {
  const counts = survey.axes.map(({ count }) => count);
  const longest = Math.max(counts[0], counts[1]);
  const sides = counts.map((count) => clamp(count, longest / 3, longest));
  const [x, y, z] = sides.map((side) => (side * 3 ** 0.5) / Math.hypot(...sides));
  const [xaxis, yaxis, zaxis] = survey.axes.map(({ label, count }, axis) => {
    const range = [numberAt(axis, -1), numberAt(axis, count)];
    return { title: { text: label }, range: axis === 2 ? range.reverse() : range, tickformat: "~f", showspikes: false };
  });
  const camera = { eye: { x: 1.55, y: 1.2, z: 0.8 }, center: { x: 0, y: 0, z: -0.15 } };
  const scene = { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z }, camera };
  return { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, font: { size: 10 }, showlegend: false, uirevision: true };
}

// Many faults as one mesh, of the triangles whose throws pass a test.
function merged(meshes, passes) {
  const mesh = { ...MESH, x: [], y: [], z: [], i: [], j: [], k: [], customdata: [] };
  for (const { id, vertices, corners, throws } of meshes) {
    for (let n = 0; n < corners.length; n += 3) {
      const cell = [...corners.subarray(n, n + 3)];
      if (passes(cell.map((corner) => throws[corner])))
        for (const [c, corner] of cell.entries()) mesh["ijk"[c]].push(mesh.x.length + corner);
    }
    for (const [n, number] of vertices.entries()) mesh["xyz"[n % 3]].push(number);
    for (const offset of throws) mesh.customdata.push([id, offset]);
  }
  return mesh;
}

function coloured(meshes) {
  if (element("colour").value !== "throw") {
    return [...Map.groupBy(meshes, ({ id }) => colourOf(id))].map(([color, some]) => ({
      ...merged(some, () => true),
      color,
    }));
  }
  const most = Math.max(1e-3, ...meshes.map(({ id }) => state.faults.get(id)?.greatest_throw ?? 0));
  const known = merged(meshes, (throws) => !throws.some(Number.isNaN));
  const colorbar = { title: { text: `throw (${survey.unit})` }, thickness: 12, len: 0.7 };
  const scale = {
    colorscale: THROW_COLOURS,
    cmin: -most,
    cmax: most,
    colorbar,
    intensity: known.customdata.map(([, offset]) => offset || 0),
  };
  return [
    { ...known, ...scale },
    { ...merged(meshes, (throws) => throws.some(Number.isNaN)), color: UNKNOWN },
  ];
}

function curtainOf({ seismic: { array }, placeOf }) {
  const [columns, rows] = [array.width, array.height].map((length) => {
    const count = Math.min(length, MOST_PIXELS);
    return Array.from({ length: count }, (_, n) => Math.round((n * (length - 1)) / Math.max(count - 1, 1)));
  });
  const places = rows.map((row) =>
    columns.map((column) => placeOf([column * array.strides[0], row * array.strides[1]])),
  );
  const [x, y, z] = [0, 1, 2].map((axis) => places.map((line) => line.map((place) => place[axis])));
  const [low, high] = rangeOf(array);
  const [middle, half] = [(low + high) / 2, (high - low) / 2 / 2 ** element("gain").value];
  const surfacecolor = rows.map((row) => columns.map((column) => array.values[column * array.height + row] || 0));
  const greys = {
    colorscale: [
      [0, "#000"],
      [1, "#fff"],
    ],
    cmin: middle - half,
    cmax: middle + half,
    surfacecolor,
  };
  return {
    type: "surface",
    x,
    y,
    z,
    ...greys,
    showscale: false,
    hoverinfo: "skip",
    lighting: { ambient: 1, diffuse: 0, specular: 0 },
  };
}

export class Scene {
  layout = layoutOf();

  constructor(holder, panel) {
    Object.assign(this, { holder, panel });
  }

  // The chosen faults, or else the first that the table lists.
  async meshes() {
    const ids = (state.chosen.length ? state.chosen : state.listed.map(({ id }) => id))
      .filter(isKept)
      .slice(0, MOST_FAULTS);
    const key = `${state.revision} ${ids}`;
    if (key !== this.key) {
      const found = await source.meshes(ids);
      const unpacked = (id, { vertices, triangles, throws }) => ({
        id,
        vertices: floatsOf(vertices),
        corners: new Uint32Array(bytesOf(triangles).buffer),
        throws: floatsOf(throws),
      });
      Object.assign(this, { key, held: ids.filter((id) => found[id]).map((id) => unpacked(id, found[id])) });
    }
    return this.held;
  }

  draw = coalesced(async () => {
    const { holder, panel } = this;
    if (holder.hidden) return;
    const traces = coloured(await this.meshes()).filter(({ i }) => i.length);
    if (!panel.isReady || panel.seismic.name !== panel.section.name) return;
    const isFirst = !holder.data;
    await Plotly.react(holder, [curtainOf(panel), ...traces], this.layout, {
      displaylogo: false,
      showSendToCloud: false,
      responsive: true,
    });
    if (isFirst) holder.on("plotly_hover", ({ points: [{ customdata }] }) => customdata && this.point(...customdata));
  });

  point(id, offset) {
    const here = Number.isFinite(offset) ? `${offset.toFixed(1)} ${survey.unit}` : "unknown";
    element("pointed").textContent = `${state.faults.get(id)?.name}, throw here ${here}`;
  }
}
