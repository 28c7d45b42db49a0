// Addresses. A view's address, in the page's fragment, mirrors its path in the API.

export const fleetPath = (fleet) => `fleets/${encodeURIComponent(fleet)}`;
export const unitPath = (fleet, unit) => `${fleetPath(fleet)}/units/${encodeURIComponent(unit)}`;

export const fleetAddress = (fleet, query) => withQuery(`#/${fleetPath(fleet)}`, query);
export const unitAddress = (fleet, unit) => `#/${unitPath(fleet, unit)}`;
export const alertsAddress = (fleet, query) => withQuery(`#/${fleetPath(fleet)}/alerts`, query);
export const modelAddress = (fleet, version) =>
  withQuery(`#/${fleetPath(fleet)}/model`, { version });

/** A value that is a list is given once for each of its items. */
export function withQuery(path, query = {}) {
  const given = Object.entries(query)
    .flatMap(([name, value]) => [value].flat().map((item) => [name, item]))
    .filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** Where the page is: {fleet, view, unit, query}. A mangled address leads to the first fleet. */
export function currentAddress() {
  const [path, search] = location.hash.split("?");
  const given = new URLSearchParams(search);
  const query = { ...Object.fromEntries(given), attribute: given.getAll("attribute") };
  try {
    const [, , fleet, part, unit] = path.split("/").map(decodeURIComponent);
    const view = ["model", "alerts"].includes(part)
      ? part
      : part === "units" && unit
        ? "unit"
        : "fleet";
    return { fleet, view, unit, query };
  } catch {
    return { view: "fleet", query: { attribute: [] } };
  }
}
