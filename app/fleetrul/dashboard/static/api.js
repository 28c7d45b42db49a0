// Requests to the service. The key is kept for this tab only.

import { h } from "./dom.js";
import { withQuery } from "./addresses.js";

const STORED = "fleetrul.key";
const SCOPES = ["read", "write", "admin"]; // Each includes those before it.

let scope = "admin";

/** Fires "locked" when the service wants a key, or another one, and "changed" after a write. */
export const service = new EventTarget();

export const hasKey = () => sessionStorage.getItem(STORED) !== null;
export const useKey = (key) => sessionStorage.setItem(STORED, key);
export const forgetKey = () => sessionStorage.removeItem(STORED);

/** A request that failed. It is `transient` if the service was down or busy. */
export class RequestError extends Error {
  constructor(message, status = 0) {
    super(message);
    this.transient = status === 0 || status >= 502;
  }
}

/** Whether the key allows what needs this scope. The service has the last word. */
export const may = (needed) => SCOPES.indexOf(scope) >= SCOPES.indexOf(needed);

export async function learnScope(signal) {
  if (hasKey()) ({ scope } = await get("access", {}, signal));
}

export async function get(path, query, signal) {
  return (await request(path, query, { signal })).json();
}

/** A request that changes something. One that is sent again with the same `once` counts once. */
export async function send(method, path, { query, body, once } = {}) {
  const headers = {
    ...(body && { "Content-Type": "application/json" }),
    ...(once && { "Idempotency-Key": once }),
  };
  await request(path, query, { method, headers, body: body && JSON.stringify(body) });
  service.dispatchEvent(new Event("changed"));
}

/** Saves an answer as a file. A plain link could not carry the key. */
export async function download(path, query, name) {
  const url = URL.createObjectURL(await (await request(path, query)).blob());
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

async function request(path, query, { headers = {}, ...options } = {}) {
  if (hasKey()) headers.Authorization = `Bearer ${sessionStorage.getItem(STORED)}`;
  const response = await fetch(withQuery(`v1/${path}`, query), { headers, ...options }).catch(
    () => {
      throw new RequestError("The service is not answering.");
    },
  );
  if (response.ok) return response;
  if (response.status === 401) service.dispatchEvent(new Event("locked"));
  const problem = await response.json().catch(() => ({}));
  throw new RequestError(
    problem.detail ?? `The service answered ${response.status}.`,
    response.status,
  );
}
