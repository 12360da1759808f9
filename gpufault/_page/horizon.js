// The horizon, if the page has one, and the polygons that the faults cut in it.

const horizon = embedded("horizon").map((one) => ({ ...one, depths: floatsOf(one.depths) }))[0];
const HORIZON_COLOURS = [[158, 1, 66], [244, 109, 67], [254, 224, 139], [171, 221, 164], [50, 136, 189], [94, 79, 162]];

function horizonAt(i, j) {
  const [row, column] = [i, j].map((index, n) => clamp(Math.round(index / horizon.stride), 0, horizon.shape[n] - 1));
  return horizon.depths[row * horizon.shape[1] + column];
}

function horizonPicture() {
  const [width, height] = horizon.shape, image = new ImageData(width, height), last = HORIZON_COLOURS.length - 1;
  horizon.depths.forEach((depth, n) => {
    if (Number.isNaN(depth)) return;
    const place = clamp((depth - horizon.low) / (horizon.high - horizon.low || 1), 0, 1) * last, before = Math.min(Math.floor(place), last - 1);
    const colour = HORIZON_COLOURS[before].map((part, c) => part + (place - before) * (HORIZON_COLOURS[before + 1][c] - part));
    image.data.set([...colour, 255], 4 * ((n % height) * width + Math.floor(n / height)));
  });
  return canvasOf(image);
}

function canvasOf(image) {
  const canvas = new OffscreenCanvas(image.width, image.height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// A ring for each of a fault's parts that cuts the horizon.
function ringsOf({ entry }) {
  const rings = entry.parts.map(({ surface, cuts }) => pointsOf(surfaces[surface - 1].polygon).filter((point) => isKept(point, cuts)));
  return rings.filter((ring) => ring.length > 2);
}
