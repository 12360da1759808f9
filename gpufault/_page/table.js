// The faults' figures, which sort and filter, and a tick for each that is to be saved.

class FaultTable {
  static COLUMNS = [
    { key: "number", title: "fault", text: (fault) => fault.name },
    { key: "area", title: "size", digits: 0 },
    { key: "length", title: `length (${survey.xyUnit})`, digits: survey.xyUnit === "degrees" ? 4 : 0 },
    { key: "height", title: `height (${survey.unit})`, digits: 0 },
    { key: "dip_degrees", title: "dip (°)", digits: 0 },
    { key: "azimuth_degrees", title: "azimuth (°)", digits: 0, wraps: true },
    { key: "greatest_throw", title: `greatest throw (${survey.unit})`, digits: 1 },
    { key: "median_throw", title: "median", digits: 1 },
    { key: "sense", title: "sense", text: (fault) => fault.sense ?? "" },
    { key: "confidence", title: "confidence", digits: 2 },
  ];

  constructor(table, { onChange, onChoose }) {
    this.table = table;
    this.onChange = onChange;
    this.order = { key: "number", sign: 1 };
    this.filters = [];
    this.buildHead();
    this.rows = new Map(faults.map((fault) => [fault, this.buildRow(fault, onChoose)]));
  }

  static child(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  buildHead() {
    const { child } = FaultTable, [titles, limits] = [0, 1].map(() => this.table.tHead.insertRow());
    child(titles, "th");
    this.tickAll = child(child(limits, "th"), "input", { type: "checkbox", id: "tick-all", title: "Tick or untick all that are listed" });
    this.tickAll.onchange = () => this.tick(state.listed, this.tickAll.checked);
    for (const { key, title, text, wraps } of FaultTable.COLUMNS) {
      const heading = child(titles, "th"), cell = child(limits, "th");
      child(heading, "button", { id: `sort-${key}`, textContent: title }).onclick = () => {
        this.order = { key, sign: key === this.order.key ? -this.order.sign : text ? 1 : -1 };
        for (const other of titles.cells) other.ariaSort = null;
        heading.ariaSort = this.order.sign > 0 ? "ascending" : "descending";
        this.list();
      };
      if (text) continue;
      const ends = ["from", "to"].map((end) =>
        child(cell, "input", { type: "number", step: "any", id: `${key}-${end}`, placeholder: end, ariaLabel: `${title} ${end}`, oninput: () => this.list() }));
      this.filters.push((fault) => {
        const [from, to] = ends.map((input) => input.valueAsNumber), value = fault[key] ?? NaN;
        const isAbove = Number.isNaN(from) || value >= from, isBelow = Number.isNaN(to) || value <= to;
        return wraps && from > to ? isAbove || isBelow : isAbove && isBelow;
      });
    }
  }

  buildRow(fault, onChoose) {
    const { child } = FaultTable, row = Object.assign(document.createElement("tr"), { tabIndex: 0 });
    const box = child(row.insertCell(), "input", { type: "checkbox", ariaLabel: `Keep ${fault.name}` });
    box.onchange = () => this.tick([fault], box.checked);
    for (const { key, text, digits } of FaultTable.COLUMNS) {
      row.insertCell().textContent = text ? text(fault) : (fault[key]?.toFixed(digits) ?? "");
    }
    row.cells[1].style.borderColor = fault.colour;
    row.onclick = ({ target }) => {
      if (target !== box) onChoose(fault === state.chosen ? null : fault);
    };
    row.onkeydown = ({ key }) => {
      if (key === "Enter") row.click();
    };
    return row;
  }

  tick(some, isTicked) {
    for (const fault of some) fault.isTicked = isTicked;
    this.onChange();
  }

  list() {
    const { key, sign } = this.order;
    const compare = ({ [key]: a }, { [key]: b }) => (a === null) - (b === null) || sign * ((a > b) - (a < b));
    state.listed = faults.filter((fault) => this.filters.every((passes) => passes(fault))).sort(compare);
    if (!state.listed.includes(state.chosen)) state.chosen = null;
    this.table.tBodies[0].replaceChildren(...state.listed.map((fault) => this.rows.get(fault)));
    this.onChange();
  }

  mark() {
    for (const [fault, row] of this.rows) {
      row.classList.toggle("chosen", fault === state.chosen);
      row.classList.toggle("false", !fault.isTicked);
      row.cells[0].firstChild.checked = fault.isTicked;
    }
    this.tickAll.checked = state.listed.every((fault) => fault.isTicked);
  }

  scrollTo(fault) {
    this.rows.get(fault).scrollIntoView({ block: "nearest" });
  }
}
