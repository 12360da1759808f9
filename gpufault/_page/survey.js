// The page's data and what the user has chosen. Places are (inline, crossline, time or depth).

const element = (id) => document.getElementById(id);
const embedded = (name) => JSON.parse(element(`data-${name}`).textContent);
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const rounded = (value, digits) => String(Number(value.toFixed(digits)));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const COLOURS = ["#e58606", "#5d69b1", "#52bca3", "#99c945", "#cc61b0", "#24796c", "#daa51b", "#2f8ac4", "#764e9f", "#ed645a"];

const [survey] = embedded("survey");
const stacks = new Map(survey.stacks.map((stack) => [stack.axis, { ...stack, pictures: embedded(`slices-${stack.axis}`) }]));
const faults = embedded("faults").map((fault) => ({
  ...fault,
  name: `${survey.name} ${fault.number}`,
  colour: COLOURS[(fault.number - 1) % COLOURS.length],
  vertices: new Float32Array(bytesOf(fault.vertices).buffer),
  triangles: new Uint32Array(bytesOf(fault.triangles).buffer),
  throws: new Float32Array(bytesOf(fault.throws).buffer),
  isTicked: true,
}));

const state = {
  axis: survey.stacks[0].axis,
  // For each axis, which of its kept slices is shown.
  steps: new Map(survey.stacks.map((stack) => [stack.axis, stack.kept.indexOf(survey.start[stack.axis])])),
  slice: null,
  listed: faults,
  chosen: null,
};

const numberAt = (axis, index) => survey.axes[axis].first + survey.axes[axis].step * index;
const indexAt = (axis, number) => (number - survey.axes[axis].first) / survey.axes[axis].step;
const shownFaults = () => (state.chosen ? [state.chosen] : state.listed.filter((fault) => fault.isTicked));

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
  const points = Array.from({ length: vertices.length / 3 }, (_, n) => vertices.subarray(3 * n, 3 * n + 3));
  const mean = [0, 1, 2].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
  const gap = (point) => Math.hypot(...mean.map((value, axis) => (point[axis] - value) / survey.axes[axis].step));
  return points.reduce((best, point) => (gap(point) < gap(best) ? point : best));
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
