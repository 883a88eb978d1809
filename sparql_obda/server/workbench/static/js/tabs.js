// A row of tabs, with the keys that WAI-ARIA describes.

import { byId } from "./dom.js";

export class Tabs {
  #tabs;
  #onSelect;

  constructor(list, onSelect) {
    this.#tabs = [...list.children];
    this.#onSelect = onSelect;
    this.#tabs.forEach((tab, n) => {
      tab.addEventListener("click", () => this.select(panelOf(tab)));
      tab.addEventListener("keydown", ({ key }) => {
        const position = { ArrowRight: (n + 1) % this.#tabs.length, ArrowLeft: n - 1, Home: 0, End: -1 }[key];
        if (position === undefined) return;
        this.#tabs.at(position).focus();
        this.#tabs.at(position).click();
      });
    });
  }

  /** The id of the panel that shows. */
  get selected() {
    return panelOf(this.#tabs.find((tab) => tab.ariaSelected === "true"));
  }

  select(id) {
    for (const tab of this.#tabs) {
      const chosen = panelOf(tab) === id;
      tab.ariaSelected = chosen;
      tab.tabIndex = chosen ? 0 : -1;
      byId(panelOf(tab)).hidden = !chosen;
    }
    this.#onSelect(id);
  }
}

const panelOf = (tab) => tab.getAttribute("aria-controls");
