// Asking the API, again and again, and knowing how old each answer is.

// What is asked for this often is live: if it stops coming, the connection counts as lost.
const LIVE_SECONDS = 2;
const LIVE_PATIENCE = 6000;
const SLOW_PATIENCE = 30_000;

export async function call(method, url, body, patience = SLOW_PATIENCE) {
  const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  let response, answer;
  try {
    response = await fetch(url, { method, signal: AbortSignal.timeout(patience), ...json });
    answer = await response.json();
  } catch {
    throw new Error("the console does not answer");
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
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
  #due = 0;
  #waiting = null;

  /** True if `data` should be changing by the second, and is not. */
  get frozen() {
    return this.#live && ((this.error && !this.error.status) || Date.now() - this.answered > LIVE_PATIENCE + 2000);
  }

  expire() {
    this.#due = 0;
  }

  /** Resolves to true if it has asked, and has an answer or an error. */
  async refresh(url, seconds) {
    if (url === this.#url && (this.#waiting || performance.now() < this.#due)) return false;
    // A slow answer must not leave another day's or another span's figures under the new heading.
    if (url !== this.#url && !this.#live) this.data = this.error = null;
    [this.#url, this.#live, this.#due] = [url, seconds <= LIVE_SECONDS, performance.now() + 1000 * seconds - 100];
    const request = (this.#waiting = call("GET", url, null, this.#live ? LIVE_PATIENCE : SLOW_PATIENCE));
    const [data, error] = await request.then((answer) => [answer, null], (failure) => [null, failure]);
    if (request !== this.#waiting) return false;
    [this.#waiting, this.error] = [null, error];
    if (!error || error.status) this.answered = Date.now();
    // Only live figures outlast a failure, because the whole page then shows that they are frozen.
    if (!error || error.status || !this.#live) [this.data, this.source] = [data, url];
    if (error) this.#due = Math.min(this.#due, performance.now() + 3000);
    return true;
  }
}
