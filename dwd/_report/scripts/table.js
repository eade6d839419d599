// The table of the sources that the search has found.

const PAGE_ROWS = 15;

class SourceTable {
  constructor(catalog) {
    this.catalog = catalog;
    this.nameColumn = { label: "Name", unit: "", values: catalog.names };
    byId("back").addEventListener("click", () => this.turnTo(this.first - PAGE_ROWS));
    byId("next").addEventListener("click", () => this.turnTo(this.first + PAGE_ROWS));
    const body = byId("sources").tBodies[0];
    body.addEventListener("click", event => {
      const isSelecting = !getSelection().isCollapsed;
      if (!event.target.closest("a") && !isSelecting) event.target.closest("tr")?.querySelector("a").click();
    });
    body.addEventListener("keydown", event => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      this.focusOn(this.first + event.target.closest("tr").sectionRowIndex + step);
    });
  }

  /** Rows with an offset come in its order. Others begin with the loudest. */
  show({ rows, offset }) {
    this.rows = [...rows];
    this.columns = [
      this.nameColumn,
      ...(offset ? [offset] : []),
      ...Object.values(this.catalog.columns).filter(column => column.in_table),
    ];
    this.headings = this.columns.map(column => {
      const button = html("button", {}, column.label);
      const cell = html("th", {}, button, html("small", {}, column.unit));
      button.addEventListener("click", () =>
        this.sortBy(column, cell.getAttribute("aria-sort") === "descending" ? 1 : -1),
      );
      return cell;
    });
    byId("sources").tHead.replaceChildren(html("tr", {}, this.headings));
    if (offset) this.turnTo(0);
    else this.sortBy(this.catalog.columns.SNR, -1);
  }

  /** Missing values come last, whatever the `sign`. */
  sortBy(column, sign) {
    const { values } = column;
    const compare = (a, b) => (a < b ? -1 : Number(a > b));
    this.rows.sort((a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * compare(values[a], values[b]));
    for (const cell of this.headings) cell.removeAttribute("aria-sort");
    this.headings[this.columns.indexOf(column)].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    this.turnTo(0);
  }

  turnTo(first) {
    this.first = first;
    const shown = this.rows.slice(first, first + PAGE_ROWS);
    byId("sources").tBodies[0].replaceChildren(...shown.map(row => this.line(row)));
    const place = `${counted(first + 1)} to ${counted(first + shown.length)} of ${counted(this.rows.length)}`;
    byId("place").textContent = shown.length ? place : "No sources";
    byId("back").disabled = first === 0;
    byId("next").disabled = first + PAGE_ROWS >= this.rows.length;
  }

  line(row) {
    const aliases = this.catalog
      .knownAs(row)
      .map(binary => html("span", { class: "alias", title: binary.name }, ` ${binary.name}`));
    const name = html("td", {}, linkTo(this.catalog.names[row]), aliases);
    return html(
      "tr",
      {},
      name,
      this.columns.slice(1).map(column => html("td", {}, briefly(column, row))),
    );
  }

  /** Turns to the page of that place among the rows, if there is one, and puts the cursor there. */
  focusOn(place) {
    if (this.rows[place] === undefined) return;
    this.turnTo(place - (place % PAGE_ROWS));
    byId("sources").tBodies[0].rows[place - this.first].querySelector("a").focus();
  }
}
