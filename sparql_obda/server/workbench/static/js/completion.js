// Completion from the store, in place of YASQE's own, which asks prefix.cc and LOV. Both pages use it.

import { element } from "./dom.js";
import { names, overview } from "./store.js";
import { localName, prefixFor, shortName } from "./terms.js";

const MOST_HINTS = 50;
const WORD = /(?:<[^\s<>"]*|[?$]?[\p{L}\d_:-]*)$/u;
const LONGEST_WORD = 300;
const BEFORE_CLASS = /(?:(?:^|\s)a|rdf:type|rdfs:(?:subClassOf|domain|range))\s+$/;

/** Call it before any editor is made. */
export function useStoreCompletion(Yasqe) {
  Yasqe.defaults.autocompleters = [];
  Yasqe.defaults.extraKeys["Ctrl-Space"] = suggest;
  // A completer is the only hook into each editor that YASGUI makes.
  Yasqe.registerAutocompleter({ name: "store", onInitialize: (editor) => editor.on("inputRead", whileTyping) });
}

async function whileTyping(editor, { origin, text: [typed] }) {
  if (origin !== "+input" || !/^[:?$]$/.test(typed)) return;
  const { word, before } = context(editor);
  const inText = /^(?:comment|string)$/.test(editor.getTokenTypeAt(editor.getCursor())) || /["']/.test(before);
  if (inText || word.startsWith("<") || isDeclaration(before)) return;
  suggest(editor);
  // A failure is reported with the hints.
  const { prefixes } = await overview().catch(() => ({ prefixes: {} }));
  if (typed === ":" && Object.hasOwn(prefixes, word.slice(0, -1))) declare(editor, word.slice(0, -1), prefixes);
}

function suggest(editor) {
  const hint = () => hints(editor).catch((error) => editor.showNotification("store", `No names: ${error.message}`));
  editor.showHint({ hint, completeSingle: false, closeCharacters: /[\s>"(){};,]/ });
}

function context(editor) {
  const to = editor.getCursor();
  const line = editor.getLine(to.line).slice(Math.max(0, to.ch - LONGEST_WORD), to.ch);
  const [word] = line.match(WORD);
  const from = { line: to.line, ch: to.ch - word.length };
  return { word, from, to, before: line.slice(0, line.length - word.length) };
}

const isDeclaration = (before) => /\bPREFIX\s+$/i.test(before);

function declare(editor, label, prefixes) {
  editor.addPrefixes({ [label]: prefixes[label] });
}

async function hints(editor) {
  const [{ prefixes }, known] = await Promise.all([overview(), names()]);
  editor.hideNotification("store");
  const place = context(editor);
  const { word, before, from, to } = place;
  let list;
  if (/^[?$]/.test(word)) list = variableHints(editor, word);
  else if (isDeclaration(before)) list = declarationHints(word, prefixes);
  else list = nameHints(editor, place, known, { ...prefixes, ...editor.getPrefixesFromQuery() });
  // A name that is typed in full needs no hint, which would take the next Enter.
  return { list: list.some(({ text }) => text === word) ? [] : list.slice(0, MOST_HINTS), from, to };
}

function variableHints(editor, word) {
  const variables = editor.getValue().match(/[?$][\p{L}\d_]+/gu) ?? [];
  if (variables.includes(word)) variables.splice(variables.indexOf(word), 1);
  return [...new Set(variables)].filter((name) => name.startsWith(word)).map((name) => hint(name, "variable"));
}

function declarationHints(word, prefixes) {
  const declarations = Object.entries(prefixes).map(([label, namespace]) => `${label}: <${namespace}>`);
  return declarations.filter((text) => text.startsWith(word)).map((text) => hint(text, "prefix"));
}

function nameHints(editor, { word, before, from }, { classes, properties }, prefixes) {
  const matches = matcher(word, prefixes);
  const kinds = [
    ["property", properties],
    ["class", classes],
  ];
  if (BEFORE_CLASS.test(before)) kinds.shift();
  else if (editor.getTokenAt(from, true).state.possibleNext?.includes("a")) kinds.pop();
  return kinds.flatMap(([kind, iris]) =>
    iris
      .filter(matches)
      .slice(0, MOST_HINTS)
      .map((iri) => {
        const [label, text] = [prefixFor(iri, prefixes), shortName(iri, prefixes)];
        const pick = () => {
          const { from, to } = context(editor);
          editor.replaceRange(text, from, to, "complete");
          if (label !== null) declare(editor, label, prefixes);
        };
        return { ...hint(text, kind), hint: pick };
      }),
  );
}

/** A word is the start of an IRI, of a prefixed name, or of a local name. Case does not matter. */
function matcher(word, prefixes) {
  const starts = (text, start) => text.toLowerCase().startsWith(start.toLowerCase());
  if (word.startsWith("<")) return (iri) => starts(iri, word.slice(1));
  const colon = word.indexOf(":");
  if (colon < 0) return (iri) => starts(localName(iri), word);
  const label = word.slice(0, colon);
  return (iri) => Object.hasOwn(prefixes, label) && starts(iri, prefixes[label] + word.slice(colon + 1));
}

function hint(text, kind) {
  return { text, render: (item) => item.append(element("span", {}, text), element("small", {}, kind)) };
}
