// The menu of downloads. Each runs the query again, and is saved only once it has arrived whole.

import { element } from "./dom.js";
import { post, whole } from "./endpoint.js";
import { lines, termsOf } from "./rows.js";
import { BYTE_ORDER_MARK, spreadsheetHeading, spreadsheetLine } from "./spreadsheet.js";
import { perform } from "./tasks.js";

const SPREADSHEET = ["CSV for spreadsheets", "answer-spreadsheet.csv", spreadsheet];
const RESULTS = [
  ["JSON", "answer.srj", exact("application/sparql-results+json")],
  ["XML", "answer.srx", exact("application/sparql-results+xml")],
];
const FORMATS = {
  ask: RESULTS,
  select: [
    SPREADSHEET,
    ["CSV, exact", "answer.csv", exact("text/csv")],
    ["TSV", "answer.tsv", exact("text/tab-separated-values")],
    ...RESULTS,
  ],
  graph: [
    ["Turtle", "answer.ttl", exact("text/turtle")],
    ["N-Triples", "answer.nt", exact("application/n-triples")],
    ["JSON-LD", "answer.jsonld", exact("application/ld+json")],
    ["RDF/XML", "answer.rdf", exact("application/rdf+xml")],
    SPREADSHEET,
  ],
};

export function downloadMenu(request, form) {
  const opener = element("summary", {}, "Download");
  const close = () => {
    menu.open = false;
    opener.focus();
  };
  const choices = FORMATS[form].map(([label, name, fetchFile]) => {
    const click = () => {
      close();
      perform(name, `Downloading ${name}`, async ({ signal }) => save(await fetchFile(request, form, signal), name));
    };
    return element("button", { click }, label);
  });
  const keydown = (event) => {
    if (event.key !== "Escape" || !menu.open) return;
    event.stopPropagation();
    close();
  };
  const menu = element("details.menu", { keydown }, opener, element("div", {}, choices));
  return menu;
}

document.addEventListener("click", ({ target }) => {
  const menu = document.querySelector(".menu[open]");
  if (menu && !menu.contains(target)) menu.open = false;
});

function exact(accept) {
  return async (request, _, signal) => whole((await post("sparql", request, { accept, signal })).blob());
}

async function spreadsheet(request, form, signal) {
  const parts = [];
  for await (const batch of lines(request, form, signal)) {
    if (!parts.length) parts.push(BYTE_ORDER_MARK, spreadsheetHeading(batch.shift().replaceAll("?", "").split("\t")));
    parts.push(new Blob([batch.map((row) => spreadsheetLine(termsOf(row))).join("")]));
  }
  return new Blob(parts, { type: "text/csv" });
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
