// Talks to the server.

const TIMEOUT_MS = 8000;

export const runKey = new URLSearchParams(location.search).get("run") ?? "";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export async function call(path, parameters = {}, method = "GET") {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${path}?${new URLSearchParams({run: runKey, ...parameters})}`, {
    method,
    headers: token ? {Authorization: `Bearer ${token}`} : {},
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.error);
  return answer;
}

// Calls `work` repeatedly, except in a hidden tab. `work` returns the milliseconds to wait before the next call.
// Returns a function that ends the wait at once.
export function poll(work) {
  let wake = () => {};
  (async () => {
    for (;;) {
      const woken = new Promise(resolve => { wake = resolve; });
      const waitMs = document.hidden ? 1000 : await work();
      await Promise.race([woken, new Promise(resolve => setTimeout(resolve, waitMs))]);
    }
  })();
  document.addEventListener("visibilitychange", () => wake());
  return () => wake();
}
