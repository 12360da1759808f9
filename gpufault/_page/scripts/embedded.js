// The data in the page's own file. Its faults can be named and rejected, and no shape changes.
import { bytesOf, element, floatsOf } from "gpufault/dom.js";

const embedded = (name) => JSON.parse(element(`data-${name}`).textContent);

export class Embedded {
  isLive = false;
  about = embedded("survey")[0];
  found = new Map(embedded("faults").map((fault) => [fault.row.id, fault]));
  stacks = new Map(
    this.about.stacks.map((stack) => [stack.axis, { ...stack, pictures: embedded(`slices-${stack.axis}`) }]),
  );
  decided = {}; // a name and a verdict, by the fault's key
  earlier = [];
  later = [];
  revision = 0;
  notes = [];

  constructor() {
    const keys = [...this.found.values()].map(({ record }) => record.key).join("");
    this.place = `gpufault review 2 ${[...keys].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 7)}`;
    try {
      this.decided = JSON.parse(localStorage.getItem(this.place)) ?? {};
    } catch {
      // This browser keeps nothing for a local file, which the first edit will tell.
    }
  }

  survey = async () => this.about;
  status = async () => ({
    revision: this.revision,
    work: [],
    notes: this.notes,
    can_undo: this.earlier.length > 0,
    can_redo: this.later.length > 0,
  });
  faults = async () => ({ revision: this.revision, faults: this.rows });
  rings = async () => this.each(({ ring }) => ring);
  meshes = async () => this.each(({ mesh }) => mesh);
  details = async (id) => ({ ...this.found.get(id).details, nodes: {} });
  indicesOf = (axis) => this.stacks.get(axis)?.kept ?? [];

  get rows() {
    return [...this.found.values()].map(({ row, record }) => {
      const { name, verdict = "kept" } = this.decided[record.key] ?? {};
      return { ...row, name: name || row.name, verdict };
    });
  }

  each(part) {
    return Object.fromEntries(
      [...this.found].map(([id, fault]) => [id, part(fault)]).filter(([, value]) => value?.length !== 0 && value),
    );
  }

  async horizon() {
    const [{ stride, shape, values }] = embedded("horizon");
    return { width: shape[0], height: shape[1], strides: [stride, stride], values: floatsOf(values) };
  }

  async picture(volume, { axis, index }) {
    const { kept, strides, pictures } = this.stacks.get(axis);
    const isFaults = volume === "faults";
    const image = await createImageBitmap(new Blob([bytesOf(pictures[kept.indexOf(index)][Number(isFaults)])]), {
      colorSpaceConversion: "none",
    });
    const { width, height } = image;
    const pen = new OffscreenCanvas(width, height).getContext("2d");
    pen.drawImage(image, 0, 0);
    const { data } = pen.getImageData(0, 0, width, height);
    const { weakest, strongest, levels } = this.about.scale;
    const [offset, gain] = isFaults ? [weakest, (strongest - weakest) / levels] : [-128, 1];
    const values = new Float32Array(width * height).map(
      (_, n) => offset + gain * data[4 * ((n % height) * width + Math.floor(n / height))],
    );
    return { width, height, strides, values };
  }

  async cuts({ axis, index }) {
    this.levels ??= this.about.horizons.length ? [await this.horizon()] : [];
    const columns = Array.from({ length: this.about.axes[axis ? 0 : 1].count }, (_, n) =>
      axis ? [n, index] : [index, n],
    );
    const horizons = this.levels.map(({ values, height, strides: [stride] }) =>
      columns.map(([i, j]) => values[Math.floor(i / stride) * height + Math.floor(j / stride)]),
    );
    return { faults: this.each((fault) => this.segments(fault, axis, index)), horizons: axis === 2 ? [] : horizons };
  }

  // Where a mesh crosses a slice, for the eye alone.
  segments(fault, axis, index) {
    const { axes, is_section } = this.about;
    fault.voxels ??= floatsOf(fault.mesh.vertices).map((number, n) => (number - axes[n % 3].first) / axes[n % 3].step);
    fault.corners ??= new Uint32Array(bytesOf(fault.mesh.triangles).buffer);
    const { voxels, corners } = fault;
    const sides = [0, 1, 2].filter((side) => side !== axis);
    const between = (a, b, share) =>
      sides.map((side) => voxels[3 * a + side] * (1 - share) + voxels[3 * b + side] * share);
    if (is_section)
      return Array.from({ length: voxels.length / 3 - 1 }, (_, n) =>
        [0, 1].flatMap((share) => between(n, n + 1, share)),
      ).flat();
    const ends = [];
    corners.forEach((a, n) => {
      const b = corners[n % 3 === 2 ? n - 2 : n + 1];
      const [p, q] = [voxels[3 * a + axis] - index, voxels[3 * b + axis] - index];
      if (p < 0 !== q < 0) ends.push(...between(a, b, p / (p - q)));
    });
    return ends;
  }

  async edit({ action, fault, faults = [fault], name, verdict }) {
    if (action === "undo" || action === "redo") {
      const [from, to] = action === "undo" ? [this.earlier, this.later] : [this.later, this.earlier];
      to.push(this.decided);
      return this.become(from.pop());
    }
    const keys = faults.map((id) => this.found.get(id).record.key);
    const change =
      action === "name"
        ? {
            name: freeName(
              name.trim(),
              this.rows.filter(({ id }) => id !== fault).map((row) => row.name),
            ),
          }
        : { verdict };
    return {
      ...this.commit({
        ...this.decided,
        ...Object.fromEntries(keys.map((key) => [key, { ...this.decided[key], ...change }])),
      }),
      faults,
    };
  }

  commit(decided) {
    this.earlier.push(this.decided);
    this.later = [];
    return this.become(decided);
  }

  become(decided) {
    Object.assign(this, { decided, revision: this.revision + 1 });
    try {
      localStorage.setItem(this.place, JSON.stringify(decided));
    } catch {
      this.notes = ["This browser does not keep the review. Save it before you leave."];
    }
    return { faults: [], warnings: [] };
  }

  get review() {
    const records = [...this.found.values()].map(({ record }) => record).filter(({ key }) => this.decided[key]);
    return JSON.stringify({
      ...this.about.review,
      faults: records.map((record) => ({ ...record, ...this.decided[record.key] })),
    });
  }

  open(text) {
    const { format, format_version, faults } = JSON.parse(text);
    const keys = new Set([...this.found.values()].map(({ record }) => record.key));
    const isOurs = format === this.about.review.format && format_version === this.about.review.format_version;
    if (!isOurs || !faults.every(({ key, verdict }) => keys.has(key) && verdict !== "replaced")) {
      throw new Error("This review has other surfaces or edited shapes; open it with gpufault serve.");
    }
    this.commit(Object.fromEntries(faults.map(({ key, name, verdict }) => [key, { name: String(name), verdict }])));
  }

  // Python has made the rows. A name in them has no space or separator.
  async exported() {
    const names = [];
    const rows = this.rows
      .filter(({ verdict }) => verdict === "kept")
      .map(({ id, name }) => {
        names.push(freeName(name.replace(/[\p{C}\s",;|]+/gu, "_"), names));
        return this.found.get(id).sticks.replaceAll("\0", () => names.at(-1));
      });
    return rows.join("");
  }
}

function freeName(wanted, taken) {
  let name = wanted;
  for (let n = 2; taken.includes(name); ++n) name = `${wanted}_${n}`;
  return name;
}
