// What a person sets off. A second click must never act again, or act on what has taken the first one's place.
import { useEffect, useMemo, useRef, useState } from "preact/hooks";

/** Longer than a double click. */
const STEADY_MS = 700;

export interface Action {
  busy: boolean;
  /** False while `start` would do nothing. */
  ready: boolean;
  error?: unknown;
  start(work: () => Promise<unknown>): Promise<void>;
}

function useWork(restMs: number, from: number): Action {
  const [state, setState] = useState<{ error?: unknown }>({});
  const own = useRef({ busy: false, from: 0 }).current;
  const wait = (): number => Math.max(own.from, from) - performance.now();
  const isReady = (): boolean => !own.busy && wait() <= 0;
  const ready = isReady();
  useEffect(() => {
    if (ready || own.busy) return;
    const timer = setTimeout(() => setState((old) => ({ ...old })), wait());
    return () => clearTimeout(timer);
  });
  return {
    ...{ error: state.error, busy: own.busy, ready },
    async start(work) {
      if (!isReady()) return;
      own.busy = true;
      setState({});
      const ended = await work().then(
        () => ({}),
        (error: unknown) => ({ error }),
      );
      Object.assign(own, { busy: false, from: performance.now() + restMs });
      setState(ended);
    },
  };
}

/** For what does no harm when it is done twice. It runs one at a time. */
export const useAction = (): Action => useWork(0, 0);

/**
 * For what changes something. It rests for a moment after it has run. With `place`, which names what its buttons act on
 * and what lies above them, it also rests when that first appears and each time that it changes.
 */
export function useCarefulAction(place?: string): Action {
  return useWork(
    STEADY_MS,
    useMemo(() => (place === undefined ? 0 : performance.now() + STEADY_MS), [place]),
  );
}
