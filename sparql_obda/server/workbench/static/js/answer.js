// The Answer tab: runs a query, shows what it gave, and then marks what reasoning added.

import { difference } from "./difference.js";
import { byId, counted, duration, element, fill, number } from "./dom.js";
import { downloadMenu } from "./downloads.js";
import { isCancellation, json } from "./endpoint.js";
import { readAnswer } from "./rows.js";
import { Table } from "./table.js";
import { perform } from "./tasks.js";

const panel = byId("answer");

/** `request` is `{ query, reasoning }`. */
export async function showAnswer(request, compare, prefixes) {
  // The last answer stays for a moment, so that the page does not flicker, but must not pass for the new one.
  panel.inert = true;
  const outcome = await perform("answer", "Running", (task) => run(request, compare, prefixes, task));
  if (outcome === "failed") showNoAnswer("No answer.");
  if (outcome === "cancelled") showNoAnswer("Cancelled.");
}

function showNoAnswer(text) {
  show(element("p.empty", {}, text));
}

function show(...content) {
  fill(panel, content).inert = false;
}

async function run(request, compare, prefixes, { signal, say }) {
  const shape = await json("workbench/shape", { query: request.query }, signal);
  const noun = shape.form === "graph" ? "triple" : "row";
  const start = performance.now();
  const answer = await readAnswer(request, shape.form, signal, (rows) => say(`Read ${counted(rows, noun)}`));
  signal.throwIfAborted();

  const view = shape.form === "ask" ? booleanView(answer, shape) : tableView(answer, shape, noun, prefixes);
  const time = element("span.muted", {}, `in ${duration(performance.now() - start)}, reasoning ${request.reasoning}`);
  const [chips, notes] = [element("span.chips"), element("div")];
  const summary = element("div.summary", { role: "status" }, element("strong", {}, view.size), time, chips);
  show(element("div.bar", {}, summary, downloadMenu(request, shape.form)), notes, view.content);
  const note = (text) => notes.append(element("p.notice", {}, text));
  answer.notices.forEach(note);
  if (!answer.complete) note(`The answer has more ${noun}s than this page can hold. A download has them all.`);
  if (!compare || request.reasoning === "none") return;

  say("Comparing with the asserted answer");
  try {
    const asserted = await readAnswer({ ...request, reasoning: "none" }, shape.form, signal);
    fill(chips, view.compare(asserted, note));
  } catch (error) {
    const cause = isCancellation(error) ? "was cancelled" : `failed: ${error.message}`;
    note(`Nothing is marked, as the run without reasoning ${cause}.`);
  }
}

function booleanView(answer, shape) {
  const [value] = answer.rows;
  return {
    size: "1 answer",
    content: element("p.boolean", { "data-value": value }, value),
    compare({ rows: [asserted] }) {
      const kind = asserted === value ? "span.chip" : shape.unsteady.length ? "span.chip.unsure" : "span.chip.added";
      return element(kind, {}, `${asserted === value ? "also " : ""}${asserted} without reasoning`);
    },
  };
}

function tableView(answer, shape, noun, prefixes) {
  const table = answer.rows.length ? new Table(answer, prefixes) : null;
  return {
    size: `${answer.complete ? "" : "The first "}${counted(answer.rows.length, noun)}`,
    content: table?.elements ?? element("p.empty", {}, "Nothing matches."),
    compare(asserted, note) {
      const { marks, added, unsure, lost, doubt } = difference(answer, asserted, shape);
      table?.mark(marks);
      if (unsure) note(`It is not known whether reasoning added the ${noun}s marked “?”: ${doubt}.`);
      return [
        added > 0 && element("span.chip.added", {}, `+ ${number(added)} added by reasoning`),
        unsure > 0 && element("span.chip.unsure", {}, `? ${number(unsure)} perhaps added`),
        lost > 0 && element("span.chip", {}, `− ${number(lost)} only without reasoning`),
        added + unsure + lost === 0 && element("span.chip", {}, "none added by reasoning"),
      ];
    },
  };
}
