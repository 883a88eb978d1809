// The query editor: YASQE, without its own buttons, requests and storage.

import { useStoreCompletion } from "./completion.js";

export class Editor {
  #yasqe;
  #marks = [];

  constructor(parent, { onRun, onChange }) {
    const { Yasqe } = window.Yasgui;
    useStoreCompletion(Yasqe);
    this.#yasqe = new Yasqe(parent, {
      value: "",
      editorHeight: "13rem",
      screenReaderLabel: "SPARQL query",
      showQueryButton: false,
      createShareableLink: null,
      consumeShareLink: null,
      persistenceId: null,
      // Tab leaves the editor, as it leaves any field. Esc goes on to the page, which cancels.
      extraKeys: { Tab: false, "Shift-Tab": false, Esc: false, "Ctrl-Enter": onRun, "Cmd-Enter": onRun },
    });
    this.#yasqe.on("changes", () => {
      this.unmark();
      onChange();
    });
  }

  get text() {
    return this.#yasqe.getValue();
  }

  /** Ctrl+Z brings the old text back. */
  set text(text) {
    this.#yasqe.setValue(text);
  }

  get prefixes() {
    return this.#yasqe.getPrefixesFromQuery();
  }

  get holdsUpdate() {
    return this.#yasqe.getQueryMode() === "update";
  }

  /** Marks a place as the server counts it, from 1 and in code points. Gives a function that goes there. */
  mark(lineNumber, column) {
    const yasqe = this.#yasqe;
    const line = Math.min(lineNumber - 1, yasqe.lastLine());
    const place = { line, ch: [...yasqe.getLine(line)].slice(0, column - 1).join("").length };
    const handle = yasqe.addLineClass(line, "background", "error-line");
    const underline = yasqe.markText(place, { line, ch: place.ch + 1 }, { className: "error-place" });
    this.#marks.push(
      () => yasqe.removeLineClass(handle, "background", "error-line"),
      () => underline.clear(),
    );
    yasqe.scrollIntoView(place, 30);
    return () => {
      yasqe.focus();
      yasqe.setCursor(place);
    };
  }

  unmark() {
    for (const remove of this.#marks.splice(0)) remove();
  }
}
