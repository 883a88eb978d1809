// The class hierarchy. A branch is fetched when it is opened, a page at a time, and its counts after that.

import { byId, debounced, element, fill, number } from "./dom.js";
import { json } from "./endpoint.js";
import { readAnswer, termsOf } from "./rows.js";
import { localName, prefixFor, shortName } from "./terms.js";
import { followKeys } from "./tree-keys.js";

/** Branches open by themselves until the tree has so many rows. */
const OPEN_AT_FIRST = 20;
const MOST_UNLIMITED = 100_000;
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const NOT_IN_IRI = /[\0- <>"{}|^`\\]/;

export class ClassTree {
  #tree = byId("classes");
  #prefixes;
  #onPick;
  #controller = null;

  /** `onPick` gets a query for the members of a class. */
  constructor(prefixes, onPick) {
    this.#prefixes = prefixes;
    this.#onPick = onPick;
    followKeys(this.#tree);
    byId("find").addEventListener(
      "input",
      debounced(() => this.#restart(), 200),
    );
    this.#restart();
  }

  async #restart() {
    this.#controller?.abort();
    const { signal } = (this.#controller = new AbortController());
    const find = byId("find").value.trim();
    const pending = await this.#extend(fill(this.#tree), { find }, 0);
    if (signal.aborted) return;
    if (!this.#tree.firstChild) this.#tree.append(this.#remark(find ? "No class is named so" : "No classes", 0));
    this.#tree.firstChild.tabIndex = 0;
    for (const open of find ? [] : pending) {
      if (signal.aborted || this.#tree.querySelectorAll("li").length >= OPEN_AT_FIRST) return;
      pending.push(...(await open()));
    }
  }

  /** Adds a page to a list. Gives a function for each new branch, which opens it and gives the same again. */
  async #extend(list, parameters, depth) {
    const { signal } = this.#controller;
    const waiting = list.appendChild(this.#remark("Loading…", depth));
    const offer = (text, next) => {
      const item = this.#remark(text, depth, async () => {
        const position = list.children.length - 1;
        item.remove();
        await this.#extend(list, next, depth);
        list.children[position]?.focus();
      });
      list.append(item);
    };
    try {
      const { classes, more } = await json("workbench/classes", parameters, signal);
      const entries = classes.map((entry) => this.#entry(entry, depth));
      list.append(...entries.map(({ item }) => item));
      if (more) offer(`Show more (${number(more)} left)`, { ...parameters, after: classes.at(-1).iri });
      this.#count(
        entries.filter(({ iri }) => !NOT_IN_IRI.test(iri)),
        signal,
      );
      return entries.flatMap(({ open }) => open ?? []);
    } catch (error) {
      if (!signal.aborted) offer(`Try again: ${error.message}`, parameters);
      return [];
    } finally {
      waiting.remove();
    }
  }

  #remark(text, depth, click) {
    const row = indented(element("div.row.remark", { click }, element(click ? "span.link" : "span", {}, text)), depth);
    return element("li", { role: "treeitem", tabindex: -1 }, row);
  }

  #entry({ iri, has_subclasses, equivalents, equivalent_count }, depth) {
    const entry = { iri, cells: { none: element("span.count"), certain: element("span.count.entailed") }, counts: {} };
    const others = equivalent_count - equivalents.length;
    const same = [...equivalents.map(localName), ...(others ? [`${number(others)} more`] : [])].join(", ");
    const name = element("span.name", { title: iri }, localName(iri));
    if (same) name.append(element("small", { title: `Equivalent to ${same}` }, ` ≡ ${same}`));
    const twisty = element("span.twisty", { "aria-hidden": "true" });
    const row = element("div.row", { click: () => this.#pick(entry) }, twisty, name, Object.values(entry.cells));
    const item = (entry.item = element("li", { role: "treeitem", tabindex: -1 }, indented(row, depth)));
    if (!has_subclasses) return entry;

    item.ariaExpanded = false;
    entry.open = async () => {
      item.ariaExpanded = true;
      if (item.children.length > 1) return [];
      return this.#extend(item.appendChild(element("ul", { role: "group" })), { under: iri }, depth + 1);
    };
    twisty.addEventListener("click", (event) => {
      event.stopPropagation();
      if (item.ariaExpanded === "true") item.ariaExpanded = false;
      else entry.open();
    });
    return entry;
  }

  async #count(entries, signal) {
    const part = ({ iri }, n) => `{ SELECT (${n} AS ?n) (COUNT(DISTINCT ?x) AS ?count) { ?x a <${iri}> } }`;
    const query = `SELECT ?n ?count { ${entries.map(part).join(" UNION ")} }`;
    for (const reasoning of entries.length ? ["none", "certain"] : []) {
      try {
        const { rows } = await readAnswer({ query, reasoning }, "select", signal);
        for (const [n, count] of rows.map((row) => termsOf(row).map(({ value }) => Number(value)))) {
          const { cells, counts } = entries[n];
          counts[reasoning] = count;
          fill(cells[reasoning], count < 1e6 ? number(count) : COMPACT.format(count)).title = number(count);
          cells[reasoning].classList.toggle("grown", count > counts.none);
        }
      } catch (error) {
        for (const { cells } of entries) fill(cells[reasoning], "?").title = `Not counted: ${error.message}`;
      }
    }
  }

  #pick({ iri, item, counts }) {
    this.#tree.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
    item.ariaSelected = true;
    const label = prefixFor(iri, this.#prefixes);
    const prologue = label === null ? "" : `PREFIX ${label}: <${this.#prefixes[label]}>\n\n`;
    const limit = counts.certain > MOST_UNLIMITED ? "LIMIT 1000\n" : "";
    this.#onPick(`${prologue}SELECT ?member WHERE {\n  ?member a ${shortName(iri, this.#prefixes)} .\n}\n${limit}`);
  }
}

function indented(row, depth) {
  row.style.setProperty("--depth", depth);
  return row;
}
