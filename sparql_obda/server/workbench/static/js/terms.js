// Reading and showing RDF terms. A term is an object as in SPARQL's JSON results.

import { element, number } from "./dom.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";
const ESCAPES = { t: "\t", b: "\b", n: "\n", r: "\r", f: "\f" };
const LOCAL_NAME = /^(?:[\p{L}\d_](?:[\p{L}\d_.-]*[\p{L}\d_-])?)?$/u;
const NUMERIC_TYPE = /^(?:decimal|double|float|\w*(?:integer|int|long|short|byte))$/i;
const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const SHOWN_CHARACTERS = 400;

/** From a field of SPARQL's TSV or of N-Triples; null if unbound. */
export function parseTerm(field) {
  if (!field) return null;
  if (field.startsWith("<")) return { type: "uri", value: unescaped(field.slice(1, -1)) };
  if (field.startsWith("_:")) return { type: "bnode", value: field.slice(2) };
  if (!field.startsWith('"')) return { type: "literal", value: field, datatype: XSD + bareType(field) };
  const end = field.lastIndexOf('"');
  const literal = { type: "literal", value: unescaped(field.slice(1, end)) };
  if (field[end + 1] === "@") literal["xml:lang"] = field.slice(end + 2);
  if (field[end + 1] === "^") literal.datatype = unescaped(field.slice(end + 4, -1));
  return literal;
}

export function isNumber({ value, datatype }) {
  return Boolean(datatype?.startsWith(XSD)) && NUMERIC_TYPE.test(datatype.slice(XSD.length)) && NUMBER.test(value);
}

/** The label of the prefix that abbreviates an IRI best, or null. */
export function prefixFor(iri, prefixes) {
  let best = null;
  for (const [label, namespace] of Object.entries(prefixes)) {
    const fits = iri.startsWith(namespace) && LOCAL_NAME.test(iri.slice(namespace.length));
    if (fits && (best === null || namespace.length > prefixes[best].length)) best = label;
  }
  return best;
}

/** As a query would write it. */
export function shortName(iri, prefixes) {
  const label = prefixFor(iri, prefixes);
  return label === null ? `<${iri}>` : `${label}:${iri.slice(prefixes[label].length)}`;
}

export const localName = (iri) => iri.split(/[/#:]/).findLast(Boolean) ?? iri;

/** Only web addresses are links: a `javascript:` or `data:` IRI is text like any other. */
export function iriElement(iri, text) {
  if (!/^https?:\/\//i.test(iri)) return element("span.iri", { title: iri }, text);
  return element("a.iri", { href: iri, title: iri, target: "_blank", rel: "noopener noreferrer" }, text);
}

export function termElement(term, prefixes) {
  if (term.type === "uri") return iriElement(term.value, shortName(term.value, prefixes));
  if (term.type === "bnode") return element("span.blank", {}, `_:${term.value}`);
  if (isNumber(term)) return element("span.number", { title: shortName(term.datatype, prefixes) }, term.value);
  const tag = term["xml:lang"] ? `@${term["xml:lang"]}` : term.datatype && shortName(term.datatype, prefixes);
  return element("span", {}, literalElement(term.value), tag && element("small.tag", {}, tag));
}

function literalElement(text) {
  if (text === "") return element("span.blank", { title: "The empty string" }, '""');
  const shown = element("bdi.literal", {}, text.slice(0, SHOWN_CHARACTERS));
  if (text.length > SHOWN_CHARACTERS) {
    const click = () => shown.replaceChildren(text);
    shown.append(element("button.link", { click }, `… show all ${number(text.length)} characters`));
  }
  return shown;
}

function bareType(token) {
  if (token === "true" || token === "false") return "boolean";
  return /e/i.test(token) ? "double" : token.includes(".") ? "decimal" : "integer";
}

function unescaped(text) {
  return text.replace(/\\(?:u(\w{4})|U(\w{8})|(.))/g, (_, short, long, letter) =>
    letter ? (ESCAPES[letter] ?? letter) : String.fromCodePoint(parseInt(short ?? long, 16)),
  );
}
