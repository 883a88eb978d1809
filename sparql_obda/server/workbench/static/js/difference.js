// Which rows reasoning added: the multiset difference between an answer and the answer without reasoning.

export const ASSERTED = 0;
export const ADDED = 1;
export const UNSURE = 2;

const BLANK_NODE = /(^|\t)_:[^\t]*/g;

/**
 * `marks` has one of the three above for each row, and `doubt` says why some are unsure.
 * `lost` counts the rows that only the asserted answer has, where that can be known.
 */
export function difference(answer, asserted, shape) {
  // New blank nodes get other labels in each run.
  const keyOf = shape.makes_blank_nodes ? (row) => row.replace(BLANK_NODE, "$1_:") : (row) => row;
  const keys = answer.rows.map(keyOf);
  const unmatched = new Map();
  for (const key of asserted.rows.map(keyOf)) unmatched.set(key, (unmatched.get(key) ?? 0) + 1);

  const doubt = doubtAbout(asserted, shape);
  const marks = new Uint8Array(keys.length);
  const interchangeable = new Set();
  keys.forEach((key, n) => {
    const left = unmatched.get(key);
    if (left) unmatched.set(key, left - 1);
    else marks[n] = doubt ? UNSURE : ADDED;
    if (left === 0 && key !== answer.rows[n]) interchangeable.add(key);
  });
  keys.forEach((key, n) => {
    if (interchangeable.has(key)) marks[n] = UNSURE;
  });

  const count = (mark) => marks.reduce((sum, other) => sum + (other === mark), 0);
  const comparable = !doubt && !doubtAbout(answer, shape);
  return {
    marks,
    added: count(ADDED),
    unsure: count(UNSURE),
    lost: comparable ? [...unmatched.values()].reduce((sum, left) => sum + left, 0) : 0,
    doubt: doubt ?? "the query makes new blank nodes, so rows that differ only in those cannot be told apart",
  };
}

function doubtAbout(answer, { unsteady, limit }) {
  if (unsteady.length) return `with ${unsteady.join(" and ")}, two runs may differ whatever the reasoning`;
  if (!answer.complete) return "the answer without reasoning is too large to compare in full";
  if (answer.rows.length === limit) return "LIMIT also cuts the answer without reasoning, which may have them later on";
  return null;
}
