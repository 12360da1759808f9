// The survey's axes, and the sections through it. A place is (inline, crossline, time or depth).
import { clamp, rounded } from "gpufault/dom.js";
import { source, survey } from "gpufault/source.js";

const AXES = ["inline", "crossline", "sample"];

export const numberAt = (axis, index) => survey.axes[axis].first + survey.axes[axis].step * index;
export const indexAt = (axis, number) => (number - survey.axes[axis].first) / survey.axes[axis].step;
export const ownAxes = survey.is_section ? [survey.axes.findIndex(({ count }) => count === 1)] : [0, 1, 2];
export const indicesOf = (axis) =>
  source.indicesOf(axis) ?? Array.from({ length: survey.axes[axis].count }, (_, n) => n);

// The nearest one that there is.
export function sliceAt(axis, wanted) {
  const kept = indicesOf(axis);
  const index = kept.reduce(
    (best, other) => (Math.abs(other - wanted) < Math.abs(best - wanted) ? other : best),
    kept[0] ?? Math.round(wanted),
  );
  return {
    axis,
    index,
    sides: [0, 1, 2].filter((side) => side !== axis),
    name: `${AXES[axis]}/${rounded(numberAt(axis, index), 6)}`,
  };
}

export const lineThrough = (path) => ({
  axis: null,
  path,
  sides: [null, 2],
  name: `line/${path.map((bend) => bend.map((x) => rounded(x, 2))).join(";")}`,
});
export const horizonMap = (horizon) => ({ axis: 2, horizon, sides: [0, 1], name: `horizon/${horizon}` });

// A drawn line moves sideways, a bin at a step.
export function stepped(section, steps) {
  if (section.path) {
    const [i, j] = [0, 1].map(
      (axis) => indexAt(axis, section.path.at(-1)[axis]) - indexAt(axis, section.path[0][axis]),
    );
    const move = [-j, i].map((part, axis) => (steps * part * survey.axes[axis].step) / (Math.hypot(i, j) || 1));
    return lineThrough(section.path.map((bend) => bend.map((number, axis) => number + move[axis])));
  }
  const kept = indicesOf(section.axis);
  return sliceAt(section.axis, kept[clamp(kept.indexOf(section.index) + steps, 0, kept.length - 1)]);
}

// Its ends and bends on the map, as indices.
export function courseOf({ axis, index, path }) {
  if (path) return path.map((bend) => bend.map((number, side) => indexAt(side, number)));
  return axis === 2 ? [] : [0, survey.axes[1 - axis].count - 1].map((end) => (axis ? [end, index] : [index, end]));
}

// Of a column and a row. `traces` are those of a drawn line.
export function placeOn({ axis, index }, traces, [column, row]) {
  const indices = [column, row];
  if (axis === null) {
    const before = clamp(Math.floor(column), 0, traces.length - 2);
    indices.splice(0, 1, ...traces[before].map((at, n) => at + (column - before) * (traces[before + 1][n] - at)));
  } else indices.splice(axis, 0, index);
  return indices.map((at, side) => numberAt(side, at));
}

export function worldOf(place) {
  const [i, j] = [0, 1].map((axis) => indexAt(axis, place[axis]));
  const { transform, path } = survey;
  if (transform) return [0, 1].map((n) => i * transform[0][n] + j * transform[1][n] + transform[2][n]);
  if (!path) return null;
  const along = ((i + j) / (survey.axes[0].count * survey.axes[1].count - 1)) * (path.length - 1);
  const before = clamp(Math.floor(along), 0, path.length - 2);
  return path[before].map((value, n) => value + (along - before) * (path[before + 1][n] - value));
}
