// The Plan and SQL tabs, which show two sides of one call to /explain.

import { byId, counted, duration, element, fill } from "./dom.js";
import { json } from "./endpoint.js";
import { patternElement } from "./plan.js";
import { perform } from "./tasks.js";

const SQL_TOKEN = /('[^']*'|"[^"]*"|--.*|\b[A-Z]{2,}\b|\b\d+\b)/;
const SQL_KINDS = { "'": "string", '"': "name", "-": "comment" };
const MOST_HIGHLIGHTED = 50_000;

const panels = [byId("plan"), byId("sql")];
let shown = null;

export function forgetExplanation() {
  shown = null;
}

/** Does nothing if that is what the tabs show already. With `analyze`, the query is run too. */
export async function showExplanation(request, analyze = false) {
  if (!analyze && shown === JSON.stringify(request)) return;
  shown = JSON.stringify(request);
  for (const panel of panels) panel.inert = true;
  const outcome = await perform("explain", analyze ? "Measuring" : "Planning", async ({ signal }) => {
    const explanation = await json("explain", { ...request, analyze }, signal);
    fill(
      byId("plan"),
      planElements(explanation, () => showExplanation(request, true)),
    );
    fill(byId("sql"), element("pre.sql", {}, highlighted(explanation.sql)));
  });
  if (outcome === "replaced") return;
  for (const panel of panels) {
    panel.inert = false;
    if (outcome !== "done") fill(panel, element("p.empty", {}, outcome === "failed" ? "No plan." : "Cancelled."));
  }
  if (outcome !== "done") forgetExplanation();
}

function planElements({ planning_ms, execution_ms, rows, patterns, proved_empty, notices }, measure) {
  const summary = element(
    "div.summary",
    {},
    element("strong", {}, counted(patterns.length, "pattern")),
    element("span.muted", {}, `planned in ${duration(planning_ms)}`),
    rows !== undefined && element("span.chip", {}, `${counted(rows, "row")} in ${duration(execution_ms)}`),
    proved_empty && element("span.chip", {}, "proved empty: the database is not asked"),
  );
  const title = "Runs the query, and sets actual beside estimated rows";
  return [
    element("div.bar", {}, summary, element("button", { click: measure, title }, "Measure")),
    notices.map((notice) => element("p.notice", {}, notice)),
    element("div.scroller", {}, patterns.map(patternElement)),
  ];
}

function highlighted(sql) {
  if (sql.length > MOST_HIGHLIGHTED) return sql;
  const kind = (token) => SQL_KINDS[token[0]] ?? (isNaN(token) ? "keyword" : "number");
  return sql.split(SQL_TOKEN).map((part, n) => (n % 2 ? element(`span.${kind(part)}`, {}, part) : part));
}
