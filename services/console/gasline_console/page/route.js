// The address after "#" holds all that a view shows, so that any view can be bookmarked or sent to a colleague.

export function currentRoute() {
  const [path, search = ""] = location.hash.replace(/^#\/?/, "").split("?");
  const [view, name = ""] = path.split("/");
  const query = Object.fromEntries(new URLSearchParams(search));
  try {
    return { path, view: view || "fleet", name: decodeURIComponent(name), query };
  } catch {
    return { path, view, name, query };
  }
}

export function withQuery(path, query) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return search ? `${path}?${search}` : path;
}

/** `apiAddress("runs", name, "/records", {day})`. Only a plain name goes in the path: browsers and proxies rewrite ".." and "a/b". */
export function apiAddress(collection, name, part = "", query = {}) {
  const isPlain = /^\w[\w-]*$/.test(name);
  return withQuery(`api/${collection}/${isPlain ? name : "-"}${part}`, { id: !isPlain && name, ...query });
}

export const runLink = (name) => `#/runs/${encodeURIComponent(name)}`;
export const stationLink = (station) => `#/stations/${encodeURIComponent(station)}`;
/** Of a run, of a station, or with neither of all runs. */
export const monthLink = ({ run, station }, month) => withQuery(run ? `#/month/${encodeURIComponent(run)}` : "#/month", { station: !run && station, month });

let fleetAddress = "#/";

/** The fleet as it was last looked at: with its search, its filter and its page. */
export const fleetLink = () => fleetAddress;

function noteFleet() {
  if (currentRoute().view === "fleet") fleetAddress = location.hash || "#/";
}

addEventListener("hashchange", noteFleet);
noteFleet();

/** Change the view's settings, without an entry in the browser's history. */
export function adjust(changes) {
  const { path, query } = currentRoute();
  history.replaceState(null, "", withQuery(`#/${path}`, { ...query, offset: null, ...changes }));
  dispatchEvent(new Event("hashchange"));
}
