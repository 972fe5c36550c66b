// What this tab keeps for the person who is signed in. It outlasts a reload, and nobody else is shown it.
import { useState } from "preact/hooks";
import type { Outcome } from "../../core/outcome.ts";
import { api } from "./api.ts";

const [OWNER, STARTED] = ["sluice.owner", "sluice.started"];
const MAX_STARTED = 50;

/** The server may keep no payloads, and then these are the only record of a run's value, logs and error. */
const outcomes = new Map<string, Outcome>();

/** Drops all that was kept, unless it is this caller's. */
export function keepOnlyFor(caller?: string): void {
  if (caller !== undefined && sessionStorage.getItem(OWNER) === caller) return;
  sessionStorage.clear();
  outcomes.clear();
  if (caller !== undefined) sessionStorage.setItem(OWNER, caller);
}

export function useDraft<Value extends object>(name: string, initial: Value): [Value, (part: Partial<Value>) => void] {
  const key = `sluice.draft.${name}`;
  const [value, setValue] = useState<Value>(() => ({ ...initial, ...JSON.parse(sessionStorage.getItem(key) ?? "{}") }));
  const change = (part: Partial<Value>): void => {
    // It is stored at once, since a run may answer after the page has been left.
    const next = { ...initial, ...JSON.parse(sessionStorage.getItem(key) ?? "{}"), ...part };
    if (sessionStorage.getItem(OWNER) !== null) sessionStorage.setItem(key, JSON.stringify(next));
    setValue(next);
  };
  return [value, change];
}

const started = (): string[] => sessionStorage.getItem(STARTED)?.split(" ") ?? [];

/** No agent waits for such a run, so the console resumes it after an answer, on whichever page that is given. */
export const wasStartedHere = (run: string): boolean => started().includes(run);

export const outcomeOf = (run: string): Outcome | undefined => outcomes.get(run);

/** Starts or resumes a run that is this tab's own. */
export async function drive(path: string, body: object): Promise<Outcome> {
  const owner = sessionStorage.getItem(OWNER);
  const outcome = await api<Outcome>(path, body);
  if (owner !== sessionStorage.getItem(OWNER)) return outcome;
  outcomes.set(outcome.run, outcome);
  sessionStorage.setItem(STARTED, [...new Set([...started(), outcome.run])].slice(-MAX_STARTED).join(" "));
  return outcome;
}

export const resume = (run: string): Promise<Outcome> => drive(`v1/runs/${run}/resume`, { waitMs: 1000 });
