// The review: which faults the surfaces make, and what they are called. The browser keeps it, and
// it is the file that `gpufault surfaces --review` reads; review_file.py there cuts as this does.

class Review {
  static MOST_UNDONE = 100;

  constructor() {
    this.keys = surfaces.map(({ key }) => key);
    const digest = [...this.keys.join("")].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 7);
    this.place = `gpufault review ${digest} ${survey.stem}`;
    this.earlier = [];
    this.reset();
    try {
      this.open(localStorage.getItem(this.place));
    } catch {
      // There is none yet, or this browser keeps nothing for a local file.
    }
  }

  reset() {
    this.filters = {};
    this.entries = surfaces.map(({ name, number }) => ({ name, is_ticked: true, is_listed: true, parts: [{ surface: number, cuts: [] }] }));
    this.build();
  }

  get text() {
    return JSON.stringify({ ...survey.review, surfaces: this.keys, filters: this.filters, faults: this.entries });
  }

  // Throws, and changes nothing, unless this is a review of these very surfaces.
  open(text) {
    const { format, format_version, surfaces: keys, filters, faults: entries } = JSON.parse(text);
    if (format !== survey.review.format || format_version > survey.review.format_version) throw new Error("This is no review that this page can open.");
    const numbers = keys.map((key) => this.keys.indexOf(key) + 1);
    if (keys.length !== this.keys.length || numbers.includes(0)) throw new Error("This is a review of other surfaces.");
    for (const part of entries.flatMap(({ parts }) => parts)) part.surface = numbers[part.surface - 1];
    faults = entries.map(faultOf);
    Object.assign(this, { filters: { ...filters }, entries });
  }

  build() {
    faults = this.entries.map(faultOf);
  }

  // Says whether the browser has kept it.
  store() {
    try {
      localStorage.setItem(this.place, this.text);
      return true;
    } catch {
      return false;
    }
  }

  remember() {
    this.earlier = [...this.earlier, this.text].slice(-Review.MOST_UNDONE);
  }

  undo() {
    if (this.earlier.length) this.open(this.earlier.pop());
  }

  freeName(wanted, own = null) {
    const taken = new Set(this.entries.filter((entry) => entry !== own).map(({ name }) => name));
    let name = wanted;
    for (let n = 2; taken.has(name); ++n) name = `${wanted}_${n}`;
    return name;
  }

  rename({ entry }, name) {
    this.remember();
    entry.name = this.freeName(name.trim() || surfaces[entry.parts[0].surface - 1].name, entry);
    this.build();
    return entry;
  }

  merge(some) {
    this.remember();
    const [first, ...others] = some.map(({ entry }) => entry);
    Object.assign(first, { parts: [first, ...others].flatMap(({ parts }) => parts), is_ticked: true });
    this.entries = this.entries.filter((entry) => !others.includes(entry));
    this.build();
    return first;
  }

  // Gives nothing if all of the fault lies on one side.
  split({ entry }, axis, at) {
    const [near, far] = [false, true].map((keeps_beyond) =>
      entry.parts.map(({ surface, cuts }) => ({ surface, cuts: [...cuts, { axis, at, keeps_beyond }] })).filter((part) => cellsOf(part).length));
    if (!near.length || !far.length) return null;
    this.remember();
    entry.parts = near;
    this.entries.splice(this.entries.indexOf(entry) + 1, 0, { ...entry, name: this.freeName(entry.name), parts: far });
    this.build();
    return entry;
  }
}

const isKept = (point, cuts) => cuts.every(({ axis, at, keeps_beyond }) => point[axis] >= at === keeps_beyond);

// The triangles, or a section's segments, that a part's cuts leave. Each goes with its middle.
function cellsOf({ surface, cuts }) {
  const { vertices, triangles } = surfaces[surface - 1];
  const cells = survey.isSection ? Array.from({ length: vertices.length / 3 - 1 }, (_, n) => [n, n + 1]) : pointsOf(triangles).map((cell) => [...cell]);
  const middle = (cell) => [0, 1, 2].map((axis) => cell.reduce((sum, n) => sum + vertices[3 * n + axis], 0) / cell.length);
  return cuts.length ? cells.filter((cell) => isKept(middle(cell), cuts)) : cells;
}

function faultOf(entry, index) {
  const first = surfaces[entry.parts[0].surface - 1];
  const own = { entry, index, label: entry.name === first.name ? first.label : String(entry.name), colour: COLOURS[index % COLOURS.length] };
  const vertices = [], throws = [], cells = [], areas = [];
  for (const part of entry.parts) {
    const surface = surfaces[part.surface - 1], numbers = new Map(), kept = cellsOf(part);
    const numberOf = (n) => {
      if (!numbers.has(n)) numbers.set(n, throws.push(surface.throws[n]) - 1), vertices.push(...surface.vertices.subarray(3 * n, 3 * n + 3));
      return numbers.get(n);
    };
    for (const cell of kept) cells.push(cell.map(numberOf));
    areas.push((surface.area * kept.length) / (survey.isSection ? surface.throws.length - 1 : surface.triangles.length / 3));
  }
  const shape = { vertices: Float32Array.from(vertices), throws: Float32Array.from(throws), cells };
  const isEdited = entry.parts.length > 1 || entry.parts[0].cuts.length;
  return { ...first, ...(isEdited && figuresOf(entry, shape, areas)), ...shape, ...own };
}

// Near enough for the table. An export measures an edited fault anew.
function figuresOf({ parts }, { vertices, throws }, areas) {
  const area = areas.reduce((sum, one) => sum + one), wholes = parts.map(({ surface }) => surfaces[surface - 1]);
  const mean = (figure) => wholes.reduce((sum, whole, n) => sum + figure(whole) * areas[n], 0) / area;
  const [east, north] = [Math.sin, Math.cos].map((part) => mean((whole) => part((whole.azimuth_degrees * Math.PI) / 180)));
  const known = throws.filter((value) => !Number.isNaN(value)).sort(), median = known[known.length >> 1];
  const points = pointsOf(vertices), map = points.map((point) => worldOf(point) ?? point);
  const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const furthest = (from) => map.reduce((best, point) => (gap(point, from) > gap(best, from) ? point : best));
  const depths = Float32Array.from(points, (point) => point[2]).sort(), end = furthest(map[0]);
  return {
    area,
    length: gap(end, furthest(end)),
    height: depths.at(-1) - depths[0],
    dip_degrees: mean((whole) => whole.dip_degrees),
    azimuth_degrees: ((Math.atan2(east, north) * 180) / Math.PI + 360) % 360,
    confidence: wholes[0].confidence === null ? null : mean((whole) => whole.confidence),
    greatest_throw: known.length ? Math.max(-known[0], known.at(-1)) : null,
    median_throw: known.length ? Math.abs(median) : null,
    sense: median > 0 ? "normal" : median < 0 ? "reverse" : null,
  };
}

// Charisma's rows, in which a name has no space or separator.
function sticksOf(some) {
  const taken = new Set();
  return some.map(({ entry, axis }) => {
    const plain = String(entry.name).replace(/[\p{C}\s",;|]+/gu, "_"), sticks = new Map();
    let name = plain;
    for (let n = 2; taken.has(name); ++n) name = `${plain}_${n}`;
    taken.add(name);
    entry.parts.forEach(({ surface, cuts }, part) => {
      const rows = surfaces[surface - 1].sticks.split("\n").map((row) => row.split(" "));
      pointsOf(surfaces[surface - 1].picks).forEach((point, n) => {
        const key = `${part} ${rows[n][7]}`;
        if (!isKept(point, cuts)) return;
        if (!sticks.has(key)) sticks.set(key, { line: point[axis], rows: [] });
        sticks.get(key).rows.push(rows[n].slice(0, 6).join(" "));
      });
    });
    const ordered = [...sticks.values()].filter(({ rows }) => rows.length > 1).sort((a, b) => a.line - b.line);
    return ordered.flatMap(({ rows }, n) => rows.map((row) => `${row} ${name} ${n + 1}\n`)).join("");
  }).join("");
}
