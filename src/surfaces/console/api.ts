import { useEffect, useState } from "preact/hooks";
import { type ErrorInfo, messageOf, SluiceError } from "../../core/errors.ts";

const TOKEN = "sluice.token";
/** How much less often a route is asked while its answer stays the same and nobody touches the page. */
const MOST_CALM = 5;

/** When the gateway will take requests again, after a 429. */
let limitedUntil = 0;
let touched = 0;
for (const name of ["pointerdown", "keydown", "focus"])
  addEventListener(name, () => {
    touched = Date.now();
  });

/** The token goes in a header and never in a cookie, so no other site's request can carry it. */
export const session = {
  token: (): string | null => localStorage.getItem(TOKEN),
  start(token: string): void {
    localStorage.setItem(TOKEN, token);
    dispatchEvent(new CustomEvent("session"));
  },
  end(why?: string): void {
    localStorage.removeItem(TOKEN);
    dispatchEvent(new CustomEvent("session", { detail: why }));
  },
  /** The server revokes a link's token. If it cannot be told, the person is. */
  async signOut(): Promise<void> {
    const failure = await api("console/sign-out", {}).then(
      () => undefined,
      (error: unknown) => `This browser is signed out, but a link's token could not be revoked. ${messageOf(error)}`,
    );
    if (session.token()) session.end(failure);
  },
};

export function withQuery(path: string, query: Record<string, string | number | boolean | undefined>): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}` : path;
}

/** Gets, or with a body posts. Paths are relative, so that a proxy can serve the console under a prefix. */
export async function send(path: string, body?: object, signal?: AbortSignal): Promise<Response> {
  const token = session.token();
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
    signal,
  }).catch(() => {
    throw new SluiceError("unavailable", "The gateway does not answer. Is it still running?");
  });
  if (response.ok) return response;
  const { error }: { error?: ErrorInfo } = await response.json().catch(() => ({}));
  if (response.status === 429 && !body) {
    limitedUntil = Date.now() + 1000 * Number(response.headers.get("Retry-After") ?? 5);
    dispatchEvent(new CustomEvent("limited", { detail: { message: error?.message, until: limitedUntil } }));
  }
  // An upstream's refusal is a 401 too, but has no challenge.
  if (response.headers.has("WWW-Authenticate") && token === session.token()) session.end(error?.message);
  throw new SluiceError(error?.code ?? "unavailable", error?.message ?? `The gateway answered ${response.status}.`);
}

export async function api<T>(path: string, body?: object): Promise<T> {
  return (await send(path, body)).json();
}

export interface Loaded<T> {
  data?: T;
  error?: unknown;
  reload(): void;
}

/** What a route answers. It is asked again after `every` milliseconds, less often in a hidden tab or, with `calm`, an idle one. */
export function useApi<T>(path: string | undefined, every?: (data: T) => number | false, calm = false): Loaded<T> {
  const [state, setState] = useState<{ path?: string; text?: string; data?: T; error?: unknown }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    if (!path) return;
    const controller = new AbortController();
    const { signal } = controller;
    let timer: number | undefined;
    let last = { text: "", at: 0, same: 0 };
    const load = async (): Promise<void> => {
      let wait: number | false | undefined;
      try {
        const text = await (await send(path, undefined, signal)).text();
        const data: T = JSON.parse(text);
        if (signal.aborted) return;
        // The same answer keeps its identity but still redraws, since ages and expiries move with the clock.
        setState((old) => ({ path, text, data: old.text === text ? old.data : data }));
        last = { text, at: Date.now(), same: text === last.text && touched < last.at ? last.same + 1 : 0 };
        wait = every?.(data);
        if (wait && calm) wait *= Math.min(MOST_CALM, 2 ** last.same);
      } catch (error) {
        if (signal.aborted) return;
        setState((old) => ({ ...(old.path === path && old), path, error }));
        const code = error instanceof SluiceError && error.code;
        wait =
          (code === "rate_limited" || (every && code !== "not_found")) && Math.max(5000, limitedUntil - Date.now());
      }
      if (wait) timer = window.setTimeout(load, document.hidden ? wait * 4 : wait);
    };
    void load();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [path, round, calm]);
  return { ...(state.path === path && state), reload: () => setRound((n) => n + 1) };
}
