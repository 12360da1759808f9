// The numbers along a panel's sides, and a map's arrow to the north.
import { rounded } from "gpufault/dom.js";
import { numberAt, worldOf } from "gpufault/sections.js";
import { survey } from "gpufault/source.js";

export function drawTicks(pen, { corner, size }, sides, pointAt) {
  const [left, top] = corner;
  const bottom = top + size[1];
  const isWorld = sides[1] !== 2 && survey.transform;
  const ends = [corner, [left + size[0], bottom]].map(([offsetX, offsetY]) => {
    const place = pointAt({ offsetX, offsetY }).map((index, n) =>
      sides[n] === null ? index : numberAt(sides[n], index),
    );
    return isWorld ? worldOf(place) : place;
  });
  Object.assign(pen, { font: "12px system-ui", fillStyle: "#444", textBaseline: "middle" });
  for (const [n, axis] of sides.entries()) {
    const [from, to] = ends.map((end) => end[n]);
    const wanted = (Math.abs(to - from) * 70) / size[n];
    const power = 10 ** Math.floor(Math.log10(wanted));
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
    pen.fillText(
      isWorld ? `${"xy"[n]} (${survey.xy_unit})` : (survey.axes[axis]?.label ?? "traces along the line"),
      0,
      0,
    );
    pen.restore();
  }
}

export function drawNorth(pen, { corner }) {
  const [x, y] = corner.map((start) => start + 20);
  Object.assign(pen, { fillStyle: "#fffc" }).fillRect(x - 12, y - 14, 24, 50);
  Object.assign(pen, { fillStyle: "#222", textAlign: "center", font: "bold 13px system-ui" });
  pen.fill(new Path2D(`M ${x} ${y - 10} l 7 24 l -7 -6 l -7 6 z`));
  pen.fillText("N", x, y + 26);
}
