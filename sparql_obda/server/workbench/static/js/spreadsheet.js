// CSV for spreadsheets, in which no cell is a formula. The protocol's own CSV is exact, and so has no such guard.

import { isNumber } from "./terms.js";

/** Without it Excel reads the file in the system's code page. */
export const BYTE_ORDER_MARK = "\ufeff";

// Where the locale's separator is not the comma, a cell may also start after a semicolon, a tab or a line break.
const FORMULA_START = /(^|[;\t\r\n])(?=(?:[^\S\t\r\n]|["\0])*[=+\-@＝＋－＠])/g;

/** Of terms, with nothing for an unbound variable. */
export const spreadsheetLine = (terms) => `${terms.map(cell).join(",")}\r\n`;

export const spreadsheetHeading = (names) => spreadsheetLine(names.map((value) => ({ type: "literal", value })));

function cell(term) {
  if (!term) return '""';
  if (isNumber(term)) return term.value;
  const text = term.type === "bnode" ? `_:${term.value}` : term.value;
  return `"${text.replace(FORMULA_START, "$1'").replaceAll('"', '""')}"`;
}
