// A fault's throw along its length: at each station the median, and a bar over most of the rest.
import { shape } from "gpufault/dom.js";
import { survey } from "gpufault/source.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [40, 244, 22, 126];
const TEXT_HEIGHT = 12;

export function drawProfile(svg, stations) {
  const known = stations.filter(([, low]) => low !== null);
  const [least, most] = [
    Math.min(0, ...known.map(([, low]) => low)),
    Math.max(1, ...known.map((station) => station[3])),
  ];
  const length = stations.at(-1)[0] + stations[0][0];
  const x = (along) => LEFT + ((RIGHT - LEFT) * along) / length;
  const y = (offset) => BOTTOM - ((BOTTOM - TOP) * (offset - least)) / (most - least);
  svg.replaceChildren();
  shape(svg, "text", { x: 125, y: 12 }, known.length ? `throw (${survey.unit})` : "the throw is unknown");
  for (const level of new Set([least, 0, most])) {
    shape(svg, "line", { x1: LEFT, x2: RIGHT, y1: y(level), y2: y(level) });
    if (level && Math.abs(y(level) - y(0)) < TEXT_HEIGHT) continue;
    shape(svg, "text", { x: LEFT / 2, y: y(level) + 4 }, level.toFixed(0));
  }
  const span = `${Number(length.toPrecision(3))} ${survey.is_section ? `${survey.unit} down` : `${survey.xy_unit} along`} the fault`;
  shape(svg, "text", { x: (LEFT + RIGHT) / 2, y: 144 }, span);
  for (const [along, low, median, high] of known) {
    shape(svg, "path", { d: `M ${x(along)} ${y(low)} V ${y(high)}` });
    shape(svg, "circle", { cx: x(along), cy: y(median), r: 2 });
  }
}
