// Asking the API, again and again, and knowing how old each answer is.

// What is asked for this often is live: if it stops coming, the connection counts as lost.
const LIVE_SECONDS = 2;
const LIVE_PATIENCE = 6000;
const SLOW_PATIENCE = 30_000;
// What is asked for this seldom is heavy work for the console, and waits for its turn there.
export const HEAVY_SECONDS = 900;
export const HEAVY_PATIENCE = 600_000;

async function exchange(method, url, body, signal, read) {
  const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  let response, answer;
  try {
    response = await fetch(url, { method, signal, ...json });
    answer = await (response.ok ? read(response) : response.json());
  } catch {
    throw new Error("the console does not answer");
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/** With the signal `giveUp` it waits until that is given, in place of its `patience`. */
export function call(method, url, body, patience = SLOW_PATIENCE, giveUp) {
  return exchange(method, url, body, giveUp ?? AbortSignal.timeout(patience), (response) => response.json());
}

/** Saves a file only once all of it has come, so that a refusal is never taken for one. */
export function download(url) {
  return exchange("GET", url, null, AbortSignal.timeout(HEAVY_PATIENCE), async (response) => {
    const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}

/** One thing that a view needs. It keeps its last answer while the next one is on its way. */
export class Poll {
  data = null;
  // The address that `data` came from.
  source = null;
  error = null;
  answered = Date.now();
  #url;
  #live = false;
  #asked = 0;
  #due = 0;
  #waiting = null;
  #heavy = null;

  /** True if `data` should be changing by the second, and is not. */
  get frozen() {
    return this.#live && ((this.error && !this.error.status) || Date.now() - this.answered > LIVE_PATIENCE + 2000);
  }

  get pending() {
    return Boolean(this.#waiting);
  }

  expire() {
    this.#due = 0;
  }

  /** Spares the console the heavy work whose answer nobody would look at. */
  abandon() {
    this.#heavy?.abort();
  }

  /** Resolves to true if it has asked, and has an answer or an error. */
  async refresh(url, seconds) {
    // The pace may have quickened since the last request, as it does after a login.
    this.#due = Math.min(this.#due, this.#asked + 1000 * seconds - 100);
    if (url === this.#url && (this.#waiting || performance.now() < this.#due)) return false;
    // A slow answer must not leave another day's or another span's figures under the new heading.
    if (url !== this.#url && !this.#live) this.data = this.error = null;
    [this.#url, this.#live, this.#asked, this.#due] = [url, seconds <= LIVE_SECONDS, performance.now(), Infinity];
    this.abandon();
    this.#heavy = seconds >= HEAVY_SECONDS ? new AbortController() : null;
    const request = (this.#waiting = call("GET", url, null, this.#live ? LIVE_PATIENCE : SLOW_PATIENCE, this.#heavy?.signal));
    const [data, error] = await request.then((answer) => [answer, null], (failure) => [null, failure]);
    if (request !== this.#waiting) return false;
    [this.#waiting, this.error] = [null, error];
    if (!error || error.status) this.answered = Date.now();
    // Only live figures outlast a failure, because the whole page then shows that they are frozen.
    if (!error || error.status || !this.#live) [this.data, this.source] = [data, url];
    // Asking again does not mend a request that was wrong, and heavy work is not repeated in vain.
    const isFinal = this.#heavy && [400, 404].includes(error?.status);
    if (error && !isFinal) this.#due = Math.min(this.#due, performance.now() + (this.#heavy ? 15_000 : 3000));
    return true;
  }
}
