// An answer's rows, a page at a time. Only the rows of the page are parsed and drawn.

import { ADDED, UNSURE } from "./difference.js";
import { counted, debounced, element, fill, number } from "./dom.js";
import { termsOf } from "./rows.js";
import { termElement } from "./terms.js";

const PAGE = 100;
const MARKS = {
  [ADDED]: { name: "added", sign: "+", meaning: "Added by reasoning" },
  [UNSURE]: { name: "unsure", sign: "?", meaning: "Perhaps added by reasoning" },
};

export class Table {
  #answer;
  #prefixes;
  #marks = [];
  /** The positions of the rows that pass the filters. */
  #passing = [];
  #page = 0;

  #body = element("tbody");
  #scroller = element("div.scroller", { tabindex: 0, role: "region", "aria-label": "Rows" });
  #range = element("span.range", { role: "status" });
  #text = element("input", {
    type: "search",
    placeholder: "Filter rows",
    "aria-label": "Filter rows",
    input: debounced(() => this.#filter(), 150),
  });
  #onlyMarked = element("input", { type: "checkbox", change: () => this.#filter() });
  #onlyMarkedLabel = element("label", { hidden: "" }, this.#onlyMarked, " Only marked rows");
  #steps = [
    ["First page", "«", () => 0],
    ["Previous page", "‹", () => this.#page - 1],
    ["Next page", "›", () => this.#page + 1],
    ["Last page", "»", () => Infinity],
  ].map(([name, sign, page]) => {
    const button = element("button", { "aria-label": name, title: name, click: () => this.#show(page()) }, sign);
    return { button, page };
  });

  constructor(answer, prefixes) {
    this.#answer = answer;
    this.#prefixes = prefixes;
    const headings = answer.columns.map((name) => element("th", { scope: "col" }, name));
    const head = element("thead", {}, element("tr", {}, element("th", { "aria-label": "Row" }), headings));
    this.#scroller.append(element("table", {}, head, this.#body));
    const pager = element(
      "div.pager",
      {},
      this.#range,
      this.#steps.map(({ button }) => button),
    );
    this.elements = [this.#scroller, element("div.bar", {}, this.#text, this.#onlyMarkedLabel, pager)];
    this.#filter();
  }

  mark(marks) {
    this.#marks = marks;
    this.#onlyMarkedLabel.hidden = !marks.some(Boolean);
    this.#draw();
  }

  #filter() {
    const text = this.#text.value.toLowerCase();
    const onlyMarked = this.#onlyMarked.checked;
    const wanted = [text, JSON.stringify(text).slice(1, -1), ...this.#expansions(text)];
    const matches = (row) => wanted.some((part) => row.includes(part));
    this.#passing = [];
    this.#answer.rows.forEach((row, n) => {
      if ((!onlyMarked || this.#marks[n]) && (!text || matches(row.toLowerCase()))) this.#passing.push(n);
    });
    this.#show(0);
  }

  /** The table shows prefixed names, but its rows hold whole IRIs. */
  #expansions(text) {
    return Object.entries(this.#prefixes)
      .filter(([label]) => text.startsWith(`${label.toLowerCase()}:`))
      .map(([label, namespace]) => namespace.toLowerCase() + text.slice(label.length + 1));
  }

  #within(page) {
    return Math.max(0, Math.min(page, Math.ceil(this.#passing.length / PAGE) - 1));
  }

  #show(page) {
    this.#page = this.#within(page);
    this.#draw();
    this.#scroller.scrollTop = 0;
  }

  #draw() {
    const [start, passing, all] = [this.#page * PAGE, this.#passing.length, this.#answer.rows.length];
    const shown = this.#passing.slice(start, start + PAGE);
    fill(
      this.#body,
      shown.map((n) => this.#row(n)),
    );
    const range = passing ? `${number(start + 1)}–${number(start + shown.length)} of ${number(passing)}` : "None";
    this.#range.textContent = passing < all ? `${range}, filtered from ${counted(all, "row")}` : range;
    for (const { button, page } of this.#steps) {
      button.hidden = passing <= PAGE;
      // A button that is really disabled would lose the keyboard's focus.
      button.ariaDisabled = this.#within(page()) === this.#page;
    }
  }

  #row(n) {
    const mark = MARKS[this.#marks[n]];
    const sign = mark && element("span.sign", { role: "img", "aria-label": mark.meaning }, mark.sign);
    const terms = termsOf(this.#answer.rows[n]).slice(0, this.#answer.columns.length);
    return element(
      "tr",
      { class: mark?.name },
      element("th", { scope: "row", title: mark?.meaning }, sign, number(n + 1)),
      terms.map((term) => element("td", {}, term && termElement(term, this.#prefixes))),
    );
  }
}
