// Calls to the server. A failure is an Error whose message is fit to show.

// Not relative to the document, whose URL may hold a user and password, which `fetch` refuses.
const ROOT = new URL(".", location.origin + location.pathname);

export const SPARQL_URL = new URL("sparql", ROOT).href;

export async function post(path, parameters = {}, { accept = "application/json", signal } = {}) {
  const request = { method: "POST", body: new URLSearchParams(parameters), headers: { Accept: accept }, signal };
  const response = await explained(fetch(new URL(path, ROOT), request), "the connection to the server failed");
  if (response.ok) return response;
  // Our errors are plain text, and anything else is a proxy's.
  const ours = response.headers.get("Content-Type")?.startsWith("text/plain");
  throw new Error(ours ? (await response.text()).trim() : `the server answered with status ${response.status}`);
}

export async function json(path, parameters, signal) {
  return whole((await post(path, parameters, { signal })).json());
}

/** For reading a body, which the server breaks off if it fails after the first byte. */
export function whole(reading) {
  return explained(reading, "the answer broke off before its end, as it does at the server's time limit");
}

export const isCancellation = (error) => error.name === "AbortError";

async function explained(promise, message) {
  try {
    return await promise;
  } catch (error) {
    throw isCancellation(error) ? error : new Error(message, { cause: error });
  }
}
