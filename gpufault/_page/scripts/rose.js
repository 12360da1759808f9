// The strikes of some faults. A petal's area stands for the size of the faults in it.
import { shape } from "gpufault/dom.js";
import { survey } from "gpufault/source.js";

const PETALS = 18;
const RADIUS = 100;

export function drawRose(svg, faults) {
  const sizes = new Array(PETALS).fill(0);
  for (const { azimuth_degrees, area } of faults)
    sizes[Math.floor((((azimuth_degrees + 90) % 180) / 180) * PETALS)] += area;
  svg.replaceChildren();
  for (const share of [0.5, 1]) shape(svg, "circle", { r: share * RADIUS });
  shape(svg, "text", { y: -RADIUS - 8 }, `strikes, from ${survey.has_true_angles ? "north" : "rising inlines"}`);
  for (const [petal, size] of [...sizes, ...sizes].entries()) {
    if (!size) continue;
    const r = RADIUS * Math.sqrt(size / Math.max(...sizes));
    const [from, to] = [petal, petal + 1].map(
      (n) => `${r * Math.sin((n * Math.PI) / PETALS)} ${-r * Math.cos((n * Math.PI) / PETALS)}`,
    );
    shape(svg, "path", { d: `M 0 0 L ${from} A ${r} ${r} 0 0 1 ${to} Z` });
  }
}
