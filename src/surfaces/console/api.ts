import { useEffect, useState } from "preact/hooks";
import { type ErrorInfo, SluiceError } from "../../core/errors.ts";

const TOKEN = "sluice.token";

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

/** What a route answers. It is asked again after `every` milliseconds, less often in a hidden tab. */
export function useApi<T>(path: string | undefined, every?: (data: T) => number | false): Loaded<T> {
  const [state, setState] = useState<{ path?: string; text?: string; data?: T; error?: unknown }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    if (!path) return;
    const controller = new AbortController();
    const { signal } = controller;
    let timer: number | undefined;
    const load = async (): Promise<void> => {
      let wait: number | false | undefined;
      try {
        const text = await (await send(path, undefined, signal)).text();
        const data: T = JSON.parse(text);
        if (signal.aborted) return;
        // The same answer keeps its identity but still redraws, since ages and expiries move with the clock.
        setState((old) => ({ path, text, data: old.text === text ? old.data : data }));
        wait = every?.(data);
      } catch (error) {
        if (signal.aborted) return;
        setState((old) => ({ ...(old.path === path && old), path, error }));
        wait = every && !(error instanceof SluiceError && error.code === "not_found") && 5000;
      }
      if (wait) timer = window.setTimeout(load, document.hidden ? wait * 4 : wait);
    };
    void load();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [path, round]);
  return { ...(state.path === path && state), reload: () => setRound((n) => n + 1) };
}

export interface Action {
  busy: boolean;
  error?: unknown;
  start(work: () => Promise<unknown>): Promise<void>;
}

/** Something that a person sets off, one at a time. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "start">>({ busy: false });
  return {
    ...state,
    async start(work) {
      if (state.busy) return;
      setState({ busy: true });
      try {
        await work();
        setState({ busy: false });
      } catch (error) {
        setState({ busy: false, error });
      }
    },
  };
}
