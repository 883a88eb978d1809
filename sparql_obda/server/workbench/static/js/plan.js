// The picture of one basic graph pattern, from /explain's JSON: the plan as a tree, then the stages before it.

import { counted, element, number } from "./dom.js";

const COLOURS = 6;
const SHOWN = 6;
const OPEN_PATTERNS = 3;

export function patternElement(pattern, n) {
  const triples = pattern.triples.map((triple) => element("li", {}, formula(triple)));
  const start = element(
    "code",
    {},
    pattern.triples.slice(0, SHOWN).join(" . "),
    pattern.triples.length > SHOWN && " …",
  );
  const title = element("summary", {}, element("h3", {}, `Pattern ${n + 1}`), start);
  const hidden = pattern.hidden.length > 0 && `Hidden, as nothing else uses them: ${pattern.hidden.join(" ")}`;
  const axioms = pattern.axioms.map((axiom) => element("li", {}, axiom));
  const given = element(
    "div.given",
    {},
    stage("Triples", hidden, list(triples)),
    axioms.length > 0 && stage("Axioms that fired", null, list(axioms, pattern.axiom_count)),
  );
  const derivations = pattern.derivations.map(derivationElement);
  return element("details.pattern", { open: n < OPEN_PATTERNS && "" }, title, derivations, given);
}

function derivationElement(derivation) {
  const { rewriting, remaining, pruned, pruned_count, covers } = derivation;
  const flow = element(
    "div.flow",
    {},
    // The covers speak of the fragments that remain, so only those get a number and a colour.
    stage("Rewriting", sizeOf(rewriting), list(rewriting.fragments.map((part) => fragmentElement(part)))),
    stage("Pruned", pruned_count ? counted(pruned_count, "part") : "nothing", list(pruned.map(removal), pruned_count)),
    covers.length > 0 && stage("Covers tried", "by estimated cost", list(coverElements(covers))),
  );
  const end = derivation.proved_empty
    ? element("p.notice", {}, "Proved empty: the database is not asked.")
    : stage("Plan", `${sizeOf(remaining)}, in join order`, tree(derivation));
  return element("section.derivation", { "aria-label": derivation.gives }, end, flow);
}

function stage(title, remark, content) {
  return element("section.stage", {}, element("h4", {}, title, remark && element("small", {}, remark)), content);
}

/** The first few items, the others behind a fold, and a count of those that the server left out. */
function list(items, total = items.length) {
  const unlisted = total > items.length && element("li.muted", {}, `and ${number(total - items.length)} more`);
  if (items.length <= SHOWN + 1) return element("ul", {}, items, unlisted);
  const fold = element("summary.link", {}, `${number(total - SHOWN)} more`);
  return [list(items.slice(0, SHOWN)), element("details", {}, fold, element("ul", {}, items.slice(SHOWN), unlisted))];
}

const sizeOf = ({ fragments, size }) => `${counted(fragments.length, "fragment")}, ${counted(size, "CQ")}`;

function formula(text) {
  const parts = text.split(/("(?:[^"\\]|\\.)*"|<[^\s<>]*>|\?[\p{L}\d_]+|[∧∨])/u);
  const kind = (part) => ({ "?": "span.variable", "∧": "b", "∨": "b" })[part[0]] ?? "span";
  return element(
    "code",
    {},
    parts.map((part, n) => (n % 2 ? element(kind(part), {}, part) : part)),
  );
}

function coloured(target, position) {
  target.style.setProperty("--colour", `var(--fragment-${position % COLOURS})`);
  return target;
}

const badge = (position) => coloured(element("span.badge", {}, `f${position + 1}`), position);

function fragmentElement({ cqs, size }, position = -1) {
  const union = (cqs.length ? cqs : ["false"]).map((cq) => element("li", {}, formula(cq)));
  const box = element("li.fragment", {}, position >= 0 && badge(position), element("div.union", {}, list(union, size)));
  return position >= 0 ? coloured(box, position) : box;
}

function removal({ part, replacement, why }) {
  const kept = replacement && element("ins", {}, formula(replacement));
  return element("li.removal", {}, element("del", {}, formula(part)), kept, element("small", {}, why));
}

function coverElements(covers) {
  const dearest = Math.max(...covers.map(({ cost }) => cost));
  const ranked = covers.toSorted((first, second) => second.chosen - first.chosen || first.cost - second.cost);
  return ranked.map(({ cover, cost, chosen }) => {
    const groups = [...cover.matchAll(/\{(.*?)\}/g)].map(([, group]) => groupElement(group));
    const meter = element("span.meter");
    meter.style.setProperty("--share", dearest ? cost / dearest : 0);
    const price = element("span.cost", {}, chosen && element("b", {}, "chosen "), `${number(cost)} ms`);
    return element(chosen ? "li.cover.chosen" : "li.cover", {}, element("span.groups", {}, groups), price, meter);
  });
}

/** `f1 f2 + f3` joins two fragments, and the third only reduces them. */
function groupElement(group) {
  const reducer = () => element("span", { title: "What follows only reduces this group" }, "⋉");
  const members = group.split(" ").map((name) => (name === "+" ? reducer() : badge(Number(name.slice(1)) - 1)));
  return element("span.group", {}, members);
}

function tree(derivation) {
  const identity = ({ cqs, size }) => JSON.stringify([cqs, size]);
  const known = derivation.remaining.fragments.map(identity);
  const blocks = derivation.fragments.map((block) => {
    const joins = block.joins.map((part) => fragmentElement(part, known.indexOf(identity(part))));
    const head = formula(`distinct (${block.head.join(", ")})`);
    return element("li", {}, element("div.block", {}, element("ul", {}, joins), element("p", {}, head, rows(block))));
  });
  const join = blocks.length > 1 && element("div.join", { title: "Join" }, "⋈");
  const result = element("div.result", {}, element("strong", {}, derivation.gives), rows(derivation));
  return element("div.tree", { role: "figure", "aria-label": "The plan" }, element("ol", {}, blocks), join, result);
}

function rows({ estimated_rows, actual_rows }) {
  const actual = actual_rows !== undefined && element("b", {}, ` · ${number(actual_rows)} actual`);
  return element("small", {}, `≈ ${counted(estimated_rows, "row")}`, actual);
}
