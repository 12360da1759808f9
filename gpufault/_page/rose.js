// The strikes of some faults. A petal's area stands for the size of the faults in it.

function drawRose(svg, some) {
  const PETALS = 18, RADIUS = 100;
  const sizes = new Array(PETALS).fill(0);
  for (const { azimuth_degrees, area } of some) sizes[Math.floor((((azimuth_degrees + 90) % 180) / 180) * PETALS)] += area;
  const add = (tag, attributes, text = "") => {
    const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  };
  svg.replaceChildren();
  for (const share of [0.5, 1]) add("circle", { r: share * RADIUS });
  add("text", { y: -RADIUS - 8 }, `strikes, from ${survey.hasTrueAngles ? "north" : "rising inlines"}`);
  [...sizes, ...sizes].forEach((size, petal) => {
    if (!size) return;
    const r = RADIUS * Math.sqrt(size / Math.max(...sizes));
    const [from, to] = [petal, petal + 1].map((n) => `${r * Math.sin((n * Math.PI) / PETALS)} ${-r * Math.cos((n * Math.PI) / PETALS)}`);
    add("path", { d: `M 0 0 L ${from} A ${r} ${r} 0 0 1 ${to} Z` });
  });
}
