// What the server tells of its store. Each part is fetched once, when it is first needed.

import { json } from "./endpoint.js";

const GENERAL_QUERY = `# Each class, and how many members it has.
SELECT ?class (COUNT(*) AS ?members) WHERE {
  ?member a ?class .
}
GROUP BY ?class
ORDER BY DESC(?members)
`;

/** `{ triples, axioms, prefixes, example }` */
export const overview = remembered("workbench/overview");

/** `{ classes, properties }` */
export const names = remembered("workbench/names");

/** For a page that has to work while the server is too busy to give the overview. */
export const NO_OVERVIEW = { prefixes: {}, example: null };

export const firstQuery = ({ example }) => example ?? GENERAL_QUERY;

function remembered(path) {
  let promise = null;
  return () =>
    (promise ??= json(path).catch((error) => {
      promise = null;
      throw error;
    }));
}
