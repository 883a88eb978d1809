// The query lives in the browser's history: a reload keeps it, Back gives the one before, and the URL shares it.

const LONGEST_LINK = 20_000;

/** `{ query, reasoning }`, either of which may be missing. */
export function recalled() {
  return history.state ?? Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

export function keepDraft(request) {
  history.replaceState(request, "");
}

/** The entry that is left gets back the query of its URL, which drafts have since overwritten. */
export function keepRun(request) {
  const link = `#${new URLSearchParams(request)}`;
  if (link === location.hash) return keepDraft(request);
  history.replaceState(null, "");
  history.pushState(request, "", link.length <= LONGEST_LINK ? link : "#");
}
