// Talks to the server.

const PATIENCE_MS = 8000;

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
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.error);
  return answer;
}

// Repeats `work`, which gives the time to its next turn, but not in a hidden tab. Returns a way to hurry it.
export function keepDoing(work) {
  let hurry = () => {};
  (async () => {
    for (;;) {
      const hurried = new Promise(resolve => { hurry = resolve; });
      const waitMs = document.hidden ? 1000 : await work();
      await Promise.race([hurried, new Promise(resolve => setTimeout(resolve, waitMs))]);
    }
  })();
  document.addEventListener("visibilitychange", () => hurry());
  return () => hurry();
}
