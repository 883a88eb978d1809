// The workbench's entry point, which wires its parts together.

import { showAnswer } from "./answer.js";
import { ClassTree } from "./classes.js";
import { byId, counted, debounced, element, fill } from "./dom.js";
import { Editor } from "./editor.js";
import { forgetExplanation, showExplanation } from "./explain.js";
import { keepDraft, keepRun, recalled } from "./history.js";
import { firstQuery, NO_OVERVIEW, overview } from "./store.js";
import { Tabs } from "./tabs.js";
import { cancelAll, onFailure } from "./tasks.js";

const modes = [...document.getElementsByName("reasoning")];
const tabs = new Tabs(document.querySelector("[role=tablist]"), explainIfShown);
const editor = new Editor(byId("editor"), { onRun: run, onChange: debounced(() => keepDraft(request()), 400) });
let store = NO_OVERVIEW;

function request() {
  return { query: editor.text, reasoning: modes.find((mode) => mode.checked).value };
}

function run() {
  keepRun(request());
  answer();
}

function answer() {
  clearError();
  showAnswer(request(), byId("compare").checked, { ...store.prefixes, ...editor.prefixes });
  forgetExplanation();
  explainIfShown();
}

function explainIfShown() {
  if (tabs.selected === "answer") return;
  clearError();
  showExplanation(request());
}

function restore() {
  const { query = firstQuery(store), reasoning = "certain" } = recalled();
  editor.text = query;
  for (const mode of modes) mode.checked ||= mode.value === reasoning;
}

function clearError() {
  fill(byId("error"));
  editor.unmark();
}

function showError({ message }) {
  clearError();
  const place = message.match(/^syntax error at line (\d+), column (\d+)/);
  if (place && editor.holdsUpdate) {
    fill(byId("error"), element("p", {}, "The workbench only reads. Send an update from YASGUI, or to /sparql."));
    return;
  }
  const click = place && editor.mark(Number(place[1]), Number(place[2]));
  fill(byId("error"), element("p", {}, message), place && element("button", { click }, `Go to line ${place[1]}`));
}

onFailure(showError);
byId("run").addEventListener("click", run);
byId("cancel").addEventListener("click", cancelAll);
for (const id of ["reasoning", "compare"]) byId(id).addEventListener("change", run);
window.addEventListener("popstate", restore);
document.addEventListener("keydown", (event) => {
  if (event.defaultPrevented) return;
  if (event.key === "Escape") cancelAll();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) run();
});

try {
  store = await overview();
  const triples = element("strong", {}, counted(store.triples, "triple"));
  fill(byId("report"), triples, element("span", {}, store.axioms));
} catch (error) {
  showError(error);
}
if (!editor.text) restore();
new ClassTree(store.prefixes, (query) => {
  editor.text = query;
  tabs.select("answer");
  run();
});
// Only the server's own example runs by itself, never the query of a link.
if (editor.text === store.example) answer();
