// A resume that could not carry a run on would end it, and lose what a person has approved. So it is refused before the
// run is claimed, and the run stays paused for a gateway and a token that can.
import type { Tokens } from "../auth/tokens.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { asSluiceError, type ErrorCode, loginWantedBy, SluiceError } from "../core/errors.ts";
import { type Caller, EFFECTS, hasScope } from "../core/outcome.ts";
import type { Guard } from "../policy/guard.ts";
import type { CallRecord, RunRecord } from "../store/records.ts";

export interface ResumeParts {
  catalog: Catalog;
  guard: Guard;
  tokens: Tokens;
}

export const staysPaused = ({ id }: RunRecord, code: ErrorCode, why: string, fix: string): SluiceError =>
  new SluiceError(code, `${why} ${id} is still paused, and keeps its answers. ${fix}`, { run: id });

const sourceOf = ({ path }: { path: string }): string => path.split(".")[0] ?? path;

export async function requireResumable(
  { catalog, guard, tokens }: ResumeParts,
  record: RunRecord,
  calls: CallRecord[],
  caller: Caller,
): Promise<void> {
  await tokens.confirm(caller).catch((thrown: unknown) => {
    const { code, message } = asSluiceError(thrown, "unavailable");
    throw staysPaused(record, code, message, "Resume it with a token that holds.");
  });
  const waiting = calls.filter(({ state }) => state === "waiting");
  const toSend = waiting.filter(({ answer, suspended }) => answer?.approved || suspended);
  const used = calls.filter(({ state }) => state === "done" || state === "waiting").map(sourceOf);
  const giveUp = `or end it with \`sluice cancel ${record.id}\`.`;
  for (const name of new Set([...used, ...(record.pause?.sources ?? [])])) {
    const slot = catalog.slot(name);
    if (!slot)
      throw staysPaused(
        record,
        "unavailable",
        `This gateway does not have the source ${name}.`,
        `Resume it where that is configured, ${giveUp}`,
      );
    const needed = toSend.some((call) => sourceOf(call) === name);
    if (needed) await slot.load();
    const error = slot.entry.error ?? (needed && !slot.listing ? slot.error : undefined);
    if (error && !loginWantedBy(error))
      throw staysPaused(
        record,
        error.code,
        `The source ${name} cannot be used here. ${error.message}`,
        `Resume it once that is mended, ${giveUp}`,
      );
  }
  const coming = [...toSend, ...(record.pause?.plan?.entries ?? [])];
  for (const effect of EFFECTS.filter((each) => coming.some((call) => call.effect === each))) {
    if (guard.readOnly && effect !== "read")
      throw staysPaused(
        record,
        "denied",
        "This gateway is read-only, and the run has writes to send.",
        "Resume it through one that is not.",
      );
    if (!hasScope(caller, effect))
      throw staysPaused(
        record,
        "denied",
        `This token lacks the "${effect}" scope, which the run needs.`,
        "Resume it with one that has it.",
      );
  }
}
