// Reading an answer. A row stays the line of TSV that it came as: that is compact, and equal rows are equal strings.

import { post, whole } from "./endpoint.js";
import { parseTerm } from "./terms.js";

const MOST_ROWS = 1_000_000;
const MOST_CHARACTERS = 200_000_000;

export const termsOf = (row) => row.split("\t").map(parseTerm);

/** Yields lists of lines, of which the very first names the columns. `form` is select, ask or graph. */
export async function* lines(request, form, signal, onNotices = () => {}) {
  const graph = form === "graph";
  const accept = graph ? "application/n-triples" : "text/tab-separated-values";
  const response = await post("sparql", request, { accept, signal });
  // The browser joins the headers with commas. Inside a notice, no comma follows the end of a sentence.
  onNotices((response.headers.get("Sparql-Notice")?.split(/(?<=[.?]), /) ?? []).map(decodeURIComponent));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  if (graph) yield ["?subject\t?predicate\t?object"];
  let unfinished = "";
  try {
    for (let chunk; !(chunk = await whole(reader.read())).done;) {
      const found = chunk.value.split("\n");
      found[0] = unfinished + found[0];
      unfinished = found.pop();
      if (found.length) yield graph ? found.map(tripleAsRow) : found;
    }
  } finally {
    // Stops the server's work if our caller has had enough. On a stream that failed, it fails again.
    reader.cancel().catch(() => {});
  }
  if (unfinished) throw new Error("the answer broke off in the middle of a row");
}

/** `{ columns, rows, notices, complete }`. It is not complete if it has more than a page can hold. */
export async function readAnswer(request, form, signal, progress = () => {}) {
  const answer = { columns: null, rows: [], notices: [], complete: true };
  let characters = 0;
  for await (const batch of lines(request, form, signal, (notices) => (answer.notices = notices))) {
    answer.columns ??= batch.shift().split("\t").filter(Boolean);
    for (const row of batch) {
      if (answer.rows.length === MOST_ROWS || characters > MOST_CHARACTERS) return { ...answer, complete: false };
      answer.rows.push(row);
      characters += row.length;
    }
    progress(answer.rows.length);
  }
  return answer;
}

function tripleAsRow(line) {
  return line.slice(0, -" .".length).replace(" ", "\t").replace(" ", "\t");
}
