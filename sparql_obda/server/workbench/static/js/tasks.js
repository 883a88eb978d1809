// The requests that run now: what the status line says of them, and cancelling them.

import { byId, duration } from "./dom.js";
import { isCancellation } from "./endpoint.js";

const running = new Map();
let ticker = null;
let report = null;

export function onFailure(listener) {
  report = listener;
}

/**
 * Runs `work({ signal, say })`, in place of any running task of that name.
 * Gives "done", "cancelled", "failed" or "replaced".
 */
export async function perform(name, label, work) {
  running.get(name)?.controller.abort();
  const task = { controller: new AbortController(), label, start: performance.now() };
  running.set(name, task);
  ticker ??= setInterval(show, 500);
  show();
  try {
    await work({ signal: task.controller.signal, say: (text) => (task.label = text) });
    return "done";
  } catch (error) {
    if (running.get(name) !== task) return "replaced";
    if (isCancellation(error)) return "cancelled";
    report(error);
    return "failed";
  } finally {
    if (running.get(name) === task) running.delete(name);
    show();
  }
}

/** Closing the connection is what makes the server stop its SQL. */
export function cancelAll() {
  for (const { controller } of running.values()) controller.abort();
}

function show() {
  const task = [...running.values()].at(-1);
  const elapsed = task ? performance.now() - task.start : 0;
  byId("activity").textContent = task ? `${task.label}…${elapsed >= 1000 ? ` ${duration(elapsed)}` : ""}` : "";
  byId("cancel").disabled = !task;
  byId("output").classList.toggle("busy", Boolean(task));
  if (!task) {
    clearInterval(ticker);
    ticker = null;
  }
}
