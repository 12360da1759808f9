// The faults' figures, which sort and filter, and a tick for each that is to be saved.

class FaultTable {
  static COLUMNS = [
    { key: "index", title: "fault", text: (fault) => fault.label },
    { key: "confidence", title: "confidence", digits: 2 },
    { key: "area", title: "size", digits: 0 },
    { key: "length", title: `length (${survey.xyUnit})`, digits: survey.xyUnit === "degrees" ? 4 : 0 },
    { key: "height", title: `height (${survey.unit})`, digits: 0 },
    { key: "dip_degrees", title: "dip (°)", digits: 0 },
    { key: "azimuth_degrees", title: "azimuth (°)", digits: 0, wraps: true },
    { key: "greatest_throw", title: `greatest throw (${survey.unit})`, digits: 1 },
    { key: "median_throw", title: "median", digits: 1 },
    { key: "sense", title: "sense", text: (fault) => fault.sense ?? "" },
  ];

  constructor(table, { onChange, onChoose }) {
    this.table = table;
    this.onChange = onChange;
    this.onChoose = onChoose;
    this.order = { key: "confidence", sign: -1 };
    this.limits = new Map();
    this.buildHead();
  }

  // After the review has changed.
  rebuild() {
    for (const [key, ends] of this.limits) ends.forEach((input, n) => (input.value = review.filters[key]?.[n] ?? ""));
    this.rows = new Map(faults.map((fault) => [fault, this.buildRow(fault, this.onChoose)]));
    this.list();
  }

  static passes(fault) {
    return FaultTable.COLUMNS.every(({ key, wraps }) => {
      const [from, to] = [0, 1].map((n) => review.filters[key]?.[n] ?? NaN), value = fault[key] ?? NaN;
      const isAbove = Number.isNaN(from) || value >= from, isBelow = Number.isNaN(to) || value <= to;
      return wraps && from > to ? isAbove || isBelow : isAbove && isBelow;
    });
  }

  static child(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  buildHead() {
    const { child } = FaultTable, [titles, limits] = [0, 1].map(() => this.table.tHead.insertRow());
    child(titles, "th");
    this.tickAll = child(child(limits, "th"), "input", { type: "checkbox", id: "tick-all", title: "Tick or untick all that are listed" });
    this.tickAll.onchange = () => this.tick(state.listed, this.tickAll.checked);
    for (const { key, title, text } of FaultTable.COLUMNS) {
      const heading = child(titles, "th"), cell = child(limits, "th");
      child(heading, "button", { id: `sort-${key}`, textContent: title }).onclick = () => {
        this.order = { key, sign: key === this.order.key ? -this.order.sign : text ? 1 : -1 };
        for (const other of titles.cells) other.ariaSort = null;
        heading.ariaSort = this.order.sign > 0 ? "ascending" : "descending";
        this.list();
      };
      if (key === this.order.key) heading.ariaSort = "descending";
      if (text) continue;
      const oninput = () => {
        review.filters[key] = ends.map(({ value }) => (value === "" ? null : Number(value)));
        this.list();
      };
      const ends = ["from", "to"].map((end) =>
        child(cell, "input", { type: "number", step: "any", id: `${key}-${end}`, placeholder: end, ariaLabel: `${title} ${end}`, oninput }));
      this.limits.set(key, ends);
    }
  }

  buildRow(fault, onChoose) {
    const { child } = FaultTable, row = Object.assign(document.createElement("tr"), { tabIndex: 0 });
    const box = child(row.insertCell(), "input", { type: "checkbox", ariaLabel: `Keep ${fault.label}` });
    box.onchange = () => this.tick([fault], box.checked);
    for (const { key, text, digits } of FaultTable.COLUMNS) {
      row.insertCell().textContent = text ? text(fault) : (fault[key]?.toFixed(digits) ?? "");
    }
    row.cells[1].style.borderColor = fault.colour;
    row.onclick = (event) => {
      if (event.target !== box) onChoose(fault, event);
    };
    row.onkeydown = ({ key }) => {
      if (key === "Enter") row.click();
    };
    return row;
  }

  tick(some, isTicked) {
    review.remember();
    for (const { entry } of some) entry.is_ticked = isTicked;
    this.onChange();
  }

  list() {
    const { key, sign } = this.order;
    const compare = ({ [key]: a }, { [key]: b }) => (a === null) - (b === null) || sign * ((a > b) - (a < b));
    for (const fault of faults) fault.entry.is_listed = FaultTable.passes(fault);
    state.listed = faults.filter(({ entry }) => entry.is_listed).sort(compare);
    state.chosen = state.chosen.filter((fault) => state.listed.includes(fault));
    this.table.tBodies[0].replaceChildren(...state.listed.map((fault) => this.rows.get(fault)));
    this.onChange();
  }

  mark() {
    for (const [fault, row] of this.rows) {
      row.classList.toggle("chosen", state.chosen.includes(fault));
      row.classList.toggle("false", !fault.entry.is_ticked);
      row.cells[0].firstChild.checked = fault.entry.is_ticked;
    }
    this.tickAll.checked = state.listed.every(({ entry }) => entry.is_ticked);
  }

  scrollTo(fault) {
    this.rows.get(fault).scrollIntoView({ block: "nearest" });
  }
}
