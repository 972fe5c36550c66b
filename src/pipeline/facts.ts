// Gathers what `judge` needs to know of a call.
import type { Operation } from "../catalog/operation.ts";
import { SluiceError } from "../core/errors.ts";
import { getField } from "../core/fields.ts";
import type { Part } from "../core/source.ts";
import type { Consent } from "../policy/cover.ts";
import type { Grants } from "../policy/grants.ts";
import type { Guard } from "../policy/guard.ts";
import type { Facts, Subject } from "../policy/judge.ts";
import type { Policy } from "../policy/rules.ts";
import { stampOf, targetOf } from "../policy/stamp.ts";
import { wasAsked } from "../store/call-state.ts";
import type { Terms } from "../store/ledger.ts";
import { reasonOf, requestHash } from "../store/reasons.ts";
import type { Call, Judged } from "./call.ts";
import type { LoginPrompts } from "./login.ts";

export function subjectsFrom(
  guard: Guard,
  { operation }: Call,
  parts: Part[],
  as: Subject["as"],
): Subject<Operation>[] {
  return parts.map(({ native, args }) => {
    const found = native === operation.native ? operation : guard.find(`${operation.entry.global}.${native}`);
    if (found) return { operation: found, args, as: as === "alias" && found === operation ? "spelling" : as };
    throw new SluiceError("denied", `${operation.path} would call ${native}, which this source does not offer.`);
  });
}

/** The call as it is sent comes last, so that its rule is the one that is named among equally strict ones. */
export function subjectsOf(guard: Guard, call: Call): Subject<Operation>[] {
  const { operation, args, written, page } = call;
  const { provider, spec } = operation;
  const listed = provider.parts?.(spec, args, page);
  const parts = listed && subjectsFrom(guard, call, listed, "sent");
  const subjects = subjectsFrom(guard, call, provider.aliases?.(spec, args) ?? [], "alias");
  for (const subject of subjects) if (subject.operation.native === spec.narrows) subject.narrowedTo = operation;
  if (written) subjects.push({ operation, args: written, as: "spelling" });
  if (!parts?.some((part) => part.operation === operation))
    subjects.push({ operation, args, as: parts ? "whole" : "sent" });
  return parts ? [...subjects, ...parts] : subjects;
}

export function factsOf(
  guard: Guard,
  call: Call,
  subjects: Subject<Operation>[],
  policies: readonly Policy[],
): Facts<Operation> {
  for (const { operation } of subjects) {
    const held = guard.heldBack(operation);
    if (held)
      throw new SluiceError(
        "breaking_change",
        `${operation.path} is held back: ${held}. A person can review and accept that with \`sluice sync\`.`,
      );
  }
  const { caller, only, options, siblings, record } = call;
  const counts = policies.some(({ rules }) => rules.some(({ maxPerRun }) => maxPerRun));
  const counted = counts ? siblings.flatMap((other) => (other !== record && other.counted) || []) : [];
  return { caller, subjects, readOnly: guard.readOnly || options.readOnly === true, only, counted };
}

/** What an answer to this call would be for, besides its arguments. */
export async function termsOf(call: Call, { facts, judgement }: Judged, logins: LoginPrompts): Promise<Terms> {
  const { operation, skills } = call;
  const request = operation.provider.preview?.(operation.spec, call.args);
  const url = getField(request, "url");
  const origin = typeof url === "string" && URL.canParse(url) ? new URL(url).origin : undefined;
  const login = await logins.idOf(operation.entry, call.caller.name);
  return {
    holds: judgement.held.map((held) => ({
      ...{
        path: held.operation.path,
        reason: reasonOf(held.ruling.rule, held.ruling.inDoubt),
        stamp: stampOf(held.operation),
        login,
      },
    })),
    ...{ target: targetOf(call.run, operation, origin, judgement.effect), login, skills },
    requests: [
      ...facts.subjects.map((subject) => requestHash(subject.operation.path, subject.args)),
      ...(request === undefined ? [] : [requestHash(operation.source, request)]),
    ],
  };
}

/** The caller's grants for a held call. `lapsed` hears of each that no longer holds, which is then ended. */
export async function grantsFor(
  call: Call,
  { judgement }: Judged,
  grants: Grants,
  lapsed?: (id: string, path: string) => void,
): Promise<Consent["grants"]> {
  const found: Consent["grants"] = {};
  for (const { operation, ruling } of wasAsked(call.record) ? [] : judgement.held) {
    const tell = lapsed && ((id: string) => lapsed(id, operation.path));
    const grant = ruling.byDefault ? await grants.covering(call.caller.name, operation, tell) : undefined;
    if (grant) found[operation.path] = grant;
  }
  return found;
}
