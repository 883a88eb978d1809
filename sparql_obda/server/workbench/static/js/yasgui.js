// YASGUI, pointed at this endpoint, with what is unsafe or needs the network taken out.

import { useStoreCompletion } from "./completion.js";
import { byId, element } from "./dom.js";
import { SPARQL_URL } from "./endpoint.js";
import { BYTE_ORDER_MARK, spreadsheetHeading, spreadsheetLine } from "./spreadsheet.js";
import { firstQuery, NO_OVERVIEW, overview } from "./store.js";
import { iriElement, shortName } from "./terms.js";

const { Yasgui } = window;
const table = Yasgui.Yasr.plugins.table.prototype;
const { formatLiteral, getColumns, download } = table;
const escaped = (text) => element("span", {}, text).innerHTML;

// Its own version reads an IRI as HTML, so that a quote in one adds attributes to the link.
table.getUriLinkFromBinding = function ({ value }, prefixes = {}) {
  const name = shortName(value, prefixes);
  return iriElement(value, this.persistentConfig.compact && name === `<${value}>` ? value : name).outerHTML;
};

// It escapes a literal's text, but not its language tag.
table.formatLiteral = function (literal, prefixes) {
  return formatLiteral.call(this, { ...literal, "xml:lang": escaped(literal["xml:lang"]) }, prefixes);
};

// To sort and filter, it parses each value as HTML.
table.getColumns = function () {
  const [numbers, ...columns] = getColumns.call(this);
  const asText = ({ render, ...column }) => ({
    ...column,
    render: (term, use) => (!term || use === "display" || use === "type" ? render(term, use) : escaped(term.value)),
  });
  return [numbers, ...columns.map(asText)];
};

// The table's download is for spreadsheets. That of the Response tab stays exact.
table.download = function (filename) {
  const getData = () => {
    const names = this.yasr.results.getVariables();
    const rows = this.yasr.results.getBindings().map((row) => spreadsheetLine(names.map((name) => row[name])));
    return BYTE_ORDER_MARK + spreadsheetHeading(names) + rows.join("");
  };
  return { ...download.call(this, filename), getData };
};

useStoreCompletion(Yasgui.Yasqe);
Yasgui.Yasqe.defaults.value = firstQuery(await overview().catch(() => NO_OVERVIEW));

// YASGUI runs a link's text at once. Were that an update, it would go with the password that the browser remembers.
const link = Yasgui.linkUtils.getConfigFromUrl(Yasgui.Tab.getDefaults());
const yasgui = new Yasgui(byId("yasgui"), {
  populateFromUrl: false,
  requestConfig: { endpoint: SPARQL_URL },
  endpointCatalogueOptions: { getData: () => [{ endpoint: SPARQL_URL }] },
  // Endpoints behind one proxy share an origin, and so its storage.
  persistenceId: `yasgui ${SPARQL_URL}`,
});
if (link) yasgui.addTab(true, { name: link.name, yasqe: { value: link.yasqe.value } }, { avoidDuplicateTabs: true });
