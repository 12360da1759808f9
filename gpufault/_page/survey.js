// The page's data and what the user has chosen. Places are (inline, crossline, time or depth).

const element = (id) => document.getElementById(id);
const embedded = (name) => JSON.parse(element(`data-${name}`).textContent);
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const rounded = (value, digits) => String(Number(value.toFixed(digits)));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const COLOURS = ["#e58606", "#5d69b1", "#52bca3", "#99c945", "#cc61b0", "#24796c", "#daa51b", "#2f8ac4", "#764e9f", "#ed645a"];

const [survey] = embedded("survey");
const stacks = new Map(survey.stacks.map((stack) => [stack.axis, { ...stack, pictures: embedded(`slices-${stack.axis}`) }]));
const floatsOf = (text) => new Float32Array(bytesOf(text).buffer);
// As they were found. The review makes the `faults` of them.
const surfaces = embedded("faults").map((surface) => ({
  ...surface,
  ...Object.fromEntries(["vertices", "throws", "picks", "polygon"].map((name) => [name, floatsOf(surface[name])])),
  triangles: new Uint32Array(bytesOf(surface.triangles).buffer),
}));
let faults = [];

const state = {
  axis: survey.stacks[0].axis,
  // For each axis, which of its kept slices is shown.
  steps: new Map(survey.stacks.map((stack) => [stack.axis, stack.kept.indexOf(survey.start[stack.axis])])),
  slice: null,
  showsHorizon: false,
  listed: [],
  chosen: [],
  clicked: null,
};

const numberAt = (axis, index) => survey.axes[axis].first + survey.axes[axis].step * index;
const indexAt = (axis, number) => (number - survey.axes[axis].first) / survey.axes[axis].step;
const gainNow = () => 2 ** Number(element("gain").value);
const keptFaults = () => faults.filter((fault) => fault.entry.is_ticked && fault.entry.is_listed);
const shownFaults = () => (state.chosen.length ? state.chosen : keptFaults());
const pointsOf = (values) => Array.from({ length: values.length / 3 }, (_, n) => values.subarray(3 * n, 3 * n + 3));

function nearestStep(axis, number) {
  const gaps = stacks.get(axis).kept.map((index) => Math.abs(index - indexAt(axis, number)));
  return gaps.reduce((best, gap, step) => (gap < gaps[best] ? step : best), 0);
}

function worldOf(place) {
  const [i, j] = [0, 1].map((axis) => indexAt(axis, place[axis]));
  const { transform, path } = survey;
  if (transform) return [0, 1].map((n) => i * transform[0][n] + j * transform[1][n] + transform[2][n]);
  if (!path) return null;
  const along = ((i + j) / (survey.axes[0].count * survey.axes[1].count - 1)) * (path.length - 1);
  const before = clamp(Math.floor(along), 0, path.length - 2);
  return path[before].map((value, n) => value + (along - before) * (path[before + 1][n] - value));
}

// The vertex nearest the mean, since the mean of a curved fault is not on it.
function middleOf({ vertices }) {
  const points = pointsOf(vertices);
  const mean = [0, 1, 2].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
  const gap = (point) => Math.hypot(...mean.map((value, axis) => (point[axis] - value) / survey.axes[axis].step));
  return points.reduce((best, point) => (gap(point) < gap(best) ? point : best));
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

async function decoded(text, type) {
  const picture = await createImageBitmap(new Blob([bytesOf(text)], { type }), { colorSpaceConversion: "none" });
  const context = new OffscreenCanvas(picture.width, picture.height).getContext("2d");
  context.drawImage(picture, 0, 0);
  return { picture, pixels: context.getImageData(0, 0, picture.width, picture.height).data };
}

async function loadSlice(axis, step) {
  const { kept, strides, pictures } = stacks.get(axis);
  const [grey, levels] = await Promise.all([decoded(pictures[step][0], "image/jpeg"), decoded(pictures[step][1], "image/png")]);
  const sides = [0, 1, 2].filter((other) => other !== axis);
  const { width, height } = grey.picture;
  return { axis, step, number: numberAt(axis, kept[step]), sides, strides, width, height, grey, levels };
}
