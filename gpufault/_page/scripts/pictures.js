// Arrays as pictures. An array has a `width`, a `height`, `strides`, and `values` column by column.
import { clamp } from "gpufault/dom.js";
import { survey } from "gpufault/source.js";

export const HORIZON_COLOURS = [
  [158, 1, 66],
  [244, 109, 67],
  [254, 224, 139],
  [171, 221, 164],
  [50, 136, 189],
  [94, 79, 162],
];

// `colourOf` gives a value's red, green, blue and opacity as one little-endian word.
function painted({ width, height, values }, colourOf) {
  const image = new ImageData(width, height);
  const words = new Uint32Array(image.data.buffer);
  for (let column = 0; column < width; ++column) {
    for (let row = 0; row < height; ++row) {
      const value = values[column * height + row];
      if (!Number.isNaN(value)) words[row * width + column] = colourOf(value);
    }
  }
  const canvas = new OffscreenCanvas(width, height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// The values between which all but a few lie, leaving out mutes.
export function rangeOf(array) {
  if (array.range) return array.range;
  const step = (array.values.length >> 14) | 1;
  const some = array.values.filter((value, n) => n % step === 0 && value !== 0 && Number.isFinite(value)).sort();
  const [low = 0, high = 0] = [0.01, 0.99].map((share) => some[Math.floor(share * some.length)]);
  array.range = [low, high > low ? high : low + 1];
  return array.range;
}

export function greys(array, gain) {
  const [low, high] = rangeOf(array);
  return painted(
    array,
    (value) =>
      0xff000000 |
      (0x010101 * Math.round(clamp(128 + (255 * gain * (value - (low + high) / 2)) / (high - low), 0, 255))),
  );
}

export const voxels = (array, threshold) =>
  painted(array, (value) => ((survey.low_is_fault ? value <= threshold : value >= threshold) ? 0xff0028ff : 0));

export function relief(array) {
  const [low, high] = rangeOf(array);
  const last = HORIZON_COLOURS.length - 1;
  return painted(array, (value) => {
    const place = clamp((value - low) / (high - low), 0, 1) * last;
    const before = Math.min(Math.floor(place), last - 1);
    const [red, green, blue] = HORIZON_COLOURS[before].map(
      (part, n) => part + (place - before) * (HORIZON_COLOURS[before + 1][n] - part),
    );
    return 0xff000000 | (blue << 16) | (green << 8) | red;
  });
}
