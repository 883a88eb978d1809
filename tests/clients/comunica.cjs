// node comunica.cjs QUERY URL…: prints the rows as JSON. Comunica has to find out for itself what each URL is.
const { QueryEngine } = require("@comunica/query-sparql");

async function main(query, ...sources) {
  const rows = await (await new QueryEngine().queryBindings(query, { sources })).toArray();
  const values = rows.map((row) => Object.fromEntries([...row].map(([name, term]) => [name.value, term.value])));
  console.log(JSON.stringify(values));
}

main(...process.argv.slice(2));
