// The faults' figures, which sort and filter. Only the rows in sight exist.
import { child } from "gpufault/dom.js";
import { survey } from "gpufault/source.js";
import { announce, colourOf, edit, state } from "gpufault/state.js";

const ROW_PIXELS = 22; // as in page.css
const SPARE_ROWS = 8;
const frame = survey.has_true_angles ? "" : "grid ";
const sizeUnit = survey.has_true_angles ? `${survey.xy_unit}${survey.is_section ? "" : "²"}` : "voxels";
const COLUMNS = [
  { key: "name", title: "fault" },
  { key: "confidence", title: "confidence", digits: 2 },
  { key: "area", title: `${survey.is_section ? "size" : "area"} (${sizeUnit})`, digits: 0 },
  { key: "length", title: `length (${survey.xy_unit})`, digits: survey.xy_unit === "degrees" ? 4 : 0 },
  { key: "height", title: `height (${survey.unit})`, digits: 0 },
  { key: "dip_degrees", title: `${frame}dip (°)`, digits: 0 },
  { key: "azimuth_degrees", title: `${frame}azimuth (°)`, digits: 0, wraps: true },
  { key: "greatest_throw", title: `throw (${survey.unit})`, digits: 1 },
  { key: "median_throw", title: "its median", digits: 1 },
  { key: "sense", title: "sense" },
];
const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;
const judge = (faults, isKept) =>
  edit({ action: "judge", faults: faults.map(({ id }) => id), verdict: isKept ? "kept" : "rejected" }, false);

export class FaultTable {
  order = { key: "confidence", sign: -1 };
  filters = new Map(); // a test of a fault, by its column

  constructor(table, onChoose) {
    Object.assign(this, { table, onChoose, frame: table.parentElement });
    const [titles, limits] = [0, 1].map(() => table.tHead.insertRow());
    child(titles, "th");
    this.tickAll = child(child(limits, "th"), "input", {
      type: "checkbox",
      id: "tick-all",
      title: "Keep or reject all that are listed",
    });
    this.tickAll.onchange = () => judge(state.listed, this.tickAll.checked);
    for (const column of COLUMNS) {
      this.addTitle(titles, column);
      this.addFilter(child(limits, "th"), column);
    }
    this.frame.onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(this.frame);
  }

  addTitle(titles, { key, title, digits }) {
    const heading = child(titles, "th", { ariaSort: key === this.order.key ? "descending" : null });
    child(heading, "button", { id: `sort-${key}`, textContent: title }).onclick = () => {
      this.order = { key, sign: key === this.order.key ? -this.order.sign : digits === undefined ? 1 : -1 };
      for (const other of titles.cells) other.ariaSort = null;
      heading.ariaSort = this.order.sign > 0 ? "ascending" : "descending";
      this.sort();
    };
  }

  addFilter(cell, { key, title, digits, wraps }) {
    const inputs =
      digits === undefined
        ? [child(cell, "input", { type: "search", id: `${key}-has`, placeholder: "has", ariaLabel: `${title} has` })]
        : ["from", "to"].map((end) =>
            child(cell, "input", {
              type: "number",
              step: "any",
              id: `${key}-${end}`,
              placeholder: end,
              ariaLabel: `${title} ${end}`,
            }),
          );
    cell.oninput = () => {
      const [from, to] = inputs.map(({ valueAsNumber }) => valueAsNumber);
      const text = inputs[0].value.toLowerCase();
      this.filters.set(key, (value) => {
        if (digits === undefined) return (value ?? "").toLowerCase().includes(text);
        const [isAbove, isBelow] = [
          Number.isNaN(from) || (value ?? Number.NaN) >= from,
          Number.isNaN(to) || (value ?? Number.NaN) <= to,
        ];
        return wraps && from > to ? isAbove || isBelow : isAbove && isBelow;
      });
      this.frame.scrollTop = 0;
      this.filter();
    };
  }

  sort() {
    const { key, sign } = this.order;
    const compare = COLUMNS.some((column) => column.key === key && "digits" in column) ? (a, b) => a - b : inOrder;
    this.sorted = [...state.faults.values()].sort(
      ({ [key]: a }, { [key]: b }) => (a === null) - (b === null) || sign * compare(a, b),
    );
    this.filter();
  }

  filter() {
    const filters = [...this.filters];
    state.listed = this.sorted.filter((fault) => filters.every(([key, passes]) => passes(fault[key])));
    this.tickAll.checked = state.listed.every(({ verdict }) => verdict === "kept");
    this.draw(true);
    announce("listed");
  }

  draw(hasChanged = false) {
    const first = Math.max(
      Math.min(Math.floor(this.frame.scrollTop / ROW_PIXELS), state.listed.length) - SPARE_ROWS,
      0,
    );
    const some = state.listed.slice(first, first + Math.ceil(this.frame.clientHeight / ROW_PIXELS) + 2 * SPARE_ROWS);
    const body = this.table.tBodies[0];
    if (hasChanged || first !== this.first || some.length !== body.rows.length)
      body.replaceChildren(...some.map((fault) => this.rowOf(fault)));
    this.first = first;
    for (const [n, { id }] of some.entries()) body.rows[n].classList.toggle("chosen", state.chosen.includes(id));
    // Room for the rows that do not exist, under a heading that stays in place.
    body.style.translate = `0 ${first * ROW_PIXELS}px`;
    this.table.style.paddingBottom = `${(state.listed.length - some.length) * ROW_PIXELS}px`;
    this.table.tHead.style.zIndex = 1;
  }

  rowOf(fault) {
    const row = Object.assign(document.createElement("tr"), { tabIndex: 0, className: fault.verdict });
    const box = child(row.insertCell(), "input", {
      type: "checkbox",
      ariaLabel: `Keep ${fault.name}`,
      checked: fault.verdict === "kept",
    });
    box.onchange = () => judge([fault], box.checked);
    for (const { key, digits } of COLUMNS)
      row.insertCell().textContent = (digits === undefined ? fault[key] : fault[key]?.toFixed(digits)) ?? "";
    row.cells[1].style.borderColor = colourOf(fault.id);
    row.onclick = (event) => {
      if (event.target !== box) this.onChoose(event, fault.id);
    };
    return row;
  }

  scrollTo(id) {
    const top = state.listed.findIndex((fault) => fault.id === id) * ROW_PIXELS;
    const room = this.frame.clientHeight - this.table.tHead.offsetHeight - ROW_PIXELS;
    if (top >= 0) this.frame.scrollTop = Math.min(Math.max(this.frame.scrollTop, top - room), top);
    this.draw();
  }
}
