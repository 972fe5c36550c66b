// Which answer covers a call that policy holds. It is a pure function of the ledger, so it says the same in the process
// that paused and in a replay. The tests, in order:
// 1. A call that has waited is decided only by an answer that names it.
// 2. Arguments that a person has rejected, or has left out and not approved since, need such an answer too.
// 3. An unused entry of the plan in force covers one call with just its arguments.
// 4. `--yes` and `--force` cover every call of their effects.
// 5. Otherwise each operation that is held needs a grant, or an answer that covers it for that same reason.
import type { StandingGrant } from "../core/gateway.ts";
import type { Effect, SetAside } from "../core/outcome.ts";
import {
  type Answer,
  answerNaming,
  entryKey,
  type Hold,
  type Ledger,
  planInForce,
  type ShownCall,
  type SkillVersions,
  type Terms,
  type Width,
} from "../store/ledger.ts";
import { isDefault } from "../store/reasons.ts";
import type { Answerer } from "../store/records.ts";
import { stillHolds } from "./stamp.ts";

/** A held call, and all that people have said which bears on it. */
export interface Consent {
  call: ShownCall & { hasWaited: boolean };
  terms: Terms;
  ledger: Ledger;
  /** The numbers of the entries in the plan in force whose arguments are the call's. */
  entries: number[];
  /** The caller's grants that still hold, by the path of the operation. */
  grants: Record<string, Pick<StandingGrant, "id" | "by">>;
}

export interface Cover {
  /** Who let the call through, or rejected it. Absent when a person must be asked. */
  answer?: Omit<Answerer, "at"> & { at?: number };
  /** The key of the plan's entry that the call uses up. */
  uses?: string;
  /** The call was approved, but its terms have changed since. */
  lapsed?: boolean;
  setAside?: SetAside;
}

const IN_WORDS: Partial<Record<Width, string>> = {
  run: "for the run",
  plan: "for the plan",
  advance: "in advance",
};

const byWider = ({ by, width }: Answer): string => `${by} (${IN_WORDS[width] ?? "for the script"})`;

/** A first login is no change. */
const sameLogin = (before: string | undefined, now: string | undefined): boolean => (before ?? now) === (now ?? before);

const sameSkills = (before: SkillVersions = {}, now: SkillVersions = {}): boolean =>
  Object.entries(now).every(([path, version]) => (before[path] ?? version) === version);

/** Whether a call is still what a person was shown, apart from its arguments. */
function sameTerms(before: Terms, now: Terms): boolean {
  return (
    stillHolds(before.target, now.target) && sameLogin(before.login, now.login) && sameSkills(before.skills, now.skills)
  );
}

function setAsideBy({ answers }: Ledger, { requests }: Terms): SetAside | undefined {
  const same = (other: { requests: string[] }): boolean => other.requests.some((each) => requests.includes(each));
  if (answers.some(({ approved, covers }) => !approved && Object.values(covers.terms ?? {}).some(same)))
    return "rejected before";
  const answeredSince = (n: number, place: number): boolean =>
    answers.slice(place + 1).some(({ calls }) => calls.some((call) => call.n === n));
  const leftOut = answers.some(({ covers }, place) =>
    covers.leftOut?.some((call) => same(call) && !answeredSince(call.n, place)),
  );
  return leftOut ? "left out" : undefined;
}

/** An entry that a rule held also covers a call that only the default holds, but no other rule's call. */
function byPlan({ call, terms, ledger, entries }: Consent): Cover | undefined {
  const answer = planInForce(ledger);
  if (!answer) return undefined;
  const fitting = (answer.covers.plan?.entries ?? []).filter(({ n, terms: shown }) => {
    const wasShown = ({ path, reason }: Hold): boolean =>
      shown?.holds.some((hold) => hold.path === path && (hold.reason === reason || isDefault(reason))) === true;
    return shown && entries.includes(n) && sameTerms(shown, terms) && terms.holds.every(wasShown);
  });
  const keys = fitting.map((entry) => entryKey(answer, entry));
  const uses = keys.find((key) => ledger.used[key] === call.n) ?? keys.find((key) => ledger.used[key] === undefined);
  return uses === undefined ? undefined : { answer: { approved: true, by: byWider(answer) }, uses };
}

function byOperation({ terms, ledger, grants }: Consent): Cover | undefined {
  const [by, ids] = [new Set<string>(), new Set<string>()];
  for (const hold of terms.holds) {
    const grant = isDefault(hold.reason) ? grants[hold.path] : undefined;
    const answer = ledger.answers.find(
      ({ covers }) =>
        // An earlier release did not note a skill's text, so its answers cannot show that the text is the same.
        (covers.skills ? sameSkills(covers.skills, terms.skills) : Object.keys(terms.skills ?? {}).length === 0) &&
        covers.operations?.some(
          ({ path, reason, stamp, target, login }) =>
            path === hold.path &&
            reason === hold.reason &&
            stillHolds(stamp, hold.stamp) &&
            stillHolds(target, terms.target) &&
            sameLogin(login, hold.login),
        ),
    );
    if (grant) ids.add(grant.id);
    if (grant) by.add(`${grant.by} (${grant.id})`);
    else if (answer) by.add(byWider(answer));
    else return undefined;
  }
  if (by.size === 0) return undefined;
  return { answer: { approved: true, by: [...by].join(", "), grants: ids.size ? [...ids] : undefined } };
}

function byName(consent: Consent): Cover {
  const { call, terms, ledger } = consent;
  const answer = answerNaming(ledger.answers, call);
  if (!answer) return { setAside: setAsideBy(ledger, terms) };
  const { approved, by, at, reason, covers } = answer;
  if (!approved) return { answer: { approved, by, at, reason } };
  const shown = covers.terms?.[call.n];
  if (!shown || !sameTerms(shown, terms)) return { lapsed: true };
  // Where an earlier plan showed this call too, a repeat of it must not pass as that entry.
  return { answer: { approved, by, at }, uses: byPlan(consent)?.uses };
}

export function coverOf(consent: Consent, effect: Effect): Cover {
  const { call, terms, ledger } = consent;
  if (call.hasWaited) return byName(consent);
  const setAside = setAsideBy(ledger, terms);
  if (setAside) return { setAside };
  const advance = ledger.answers.find(({ covers }) => covers.effects?.includes(effect));
  return (
    byPlan(consent) ?? (advance ? { answer: { approved: true, by: byWider(advance) } } : byOperation(consent)) ?? {}
  );
}
