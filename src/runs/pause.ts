// Works out what a run shows when it pauses. Its script is replayed on the side and followed past the pause, by
// `rehearsal.ts`. The later calls that need a person are its plan. The plan is advice: each real call is compared with it.
import type { Catalog } from "../catalog/catalog.ts";
import type { Operation } from "../catalog/operation.ts";
import { pathMeant } from "../catalog/snake-case.ts";
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import { referencesIn } from "../core/placeholder.ts";
import { clip } from "../core/text.ts";
import type { Handler } from "../pipeline/call.ts";
import { reaches } from "../policy/rules.ts";
import { stampOf } from "../policy/stamp.ts";
import { lacksAnswer } from "../store/call-state.ts";
import type { Hold, Listed, Pause, PlanEntry, SkillVersions } from "../store/ledger.ts";
import { isDefault, reasonOf, withinShownEffects } from "../store/reasons.ts";
import type { CallRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import { BATCH } from "./batch.ts";
import type { RunParts } from "./context.ts";
import type { Ending } from "./frame.ts";
import { addChanges } from "./later-changes.ts";
import { Rehearsal } from "./rehearsal.ts";
import type { Run } from "./run.ts";

/** A replay reads every result again. */
const MAX_FETCHED = 16_000_000;
/** Of the later calls' arguments together. */
const MAX_CHARS = 200_000;
const MAX_NAMED = 100;
const LIKE_A_TIME = /\d{10}|\d[:.-]\d\d/;
const DECIDES = "The script looks at results that are not known yet, so its real calls may be others, or more.";

export interface PauseParts extends RunParts {
  store: Store;
  /** The pipeline that sends nothing. */
  rehearse: Handler;
  lookAtLater: Handler;
}

/** In our own words, since a person reads them and an error's words may be the script's. */
function whyStopped({ error, planned }: Ending, code: string): string | undefined {
  if (!error) return undefined;
  const past = `The script cannot be followed${error.line && code.trim().includes("\n") ? ` past line ${error.line}` : " to its end"}.`;
  if (planned) return `${past} It needs a result that is not known yet.`;
  if (error.code === "cancelled") return `${past} ${error.message}`;
  if (error.code === "denied") return `${past} It makes a call that policy denies.`;
  if (error.code === "limit_exceeded") return `${past} It does too much to be looked at in advance.`;
  return `${past} It fails (${error.code}), perhaps only because results are not known yet.`;
}

/** The later calls that need a person, and those whose results they use. */
function entriesIn(later: CallRecord[], timed: Set<number>): { calls: PlanEntry[]; cut?: string } {
  const seen = new Map<string, number>();
  const all = new Map<number, PlanEntry>();
  const kept = new Set<PlanEntry>();
  const computed = new Set([0]);
  let chars = 0;
  let cut: string | undefined;
  for (const { n, path, effect, line, args, decision, terms, answer, state } of later) {
    if (args === undefined || effect === undefined || state === "denied" || state === "requested") continue;
    if (timed.has(n)) {
      computed.add(n);
      if (decision === "ask" && !answer)
        cut = `Calls whose arguments hold the time, such as one to ${path}, cannot be shown, so no plan covers them.`;
      continue;
    }
    if (args.length <= MAX_CHARS && referencesIn(args).some((reference) => computed.has(reference.call))) {
      computed.add(n);
      if (decision === "ask" && !answer)
        cut = `Calls whose arguments the script computes from a result, such as one to ${path}, cannot be shown.`;
      continue;
    }
    const twins = seen.get(path + args) ?? 0;
    seen.set(path + args, twins + 1);
    const call: PlanEntry = {
      n,
      path,
      effect,
      line,
      args,
      twins,
      terms: decision === "ask" && !answer ? terms : undefined,
    };
    all.set(n, call);
    const needed = new Set(call.terms ? [call] : []);
    for (const each of needed)
      for (const reference of each.args.length > MAX_CHARS ? [] : referencesIn(each.args)) {
        const source = all.get(reference.call);
        if (source && !kept.has(source)) needed.add(source);
      }
    for (const each of needed) chars += each.args.length;
    if (chars > MAX_CHARS)
      return { calls: inOrder(kept), cut: "The later calls are too large to be shown in advance." };
    for (const each of needed) kept.add(each);
  }
  return { calls: inOrder(kept), cut };
}

const inOrder = (calls: Set<PlanEntry>): PlanEntry[] => [...calls].sort((a, b) => a.n - b.n);

interface Look {
  calls?: PlanEntry[];
  stopped?: string;
  rehearsal?: Rehearsal;
}

/** The later calls whose arguments would be others a minute later. The script is followed again only where some look so. */
async function timedIn(parts: PauseParts, run: Run, later: CallRecord[]): Promise<Set<number>> {
  if (!later.some(({ args = "" }) => LIKE_A_TIME.test(args))) return new Set();
  const { id } = run.record;
  const again = new Rehearsal(
    { ...parts, pipeline: parts.rehearse },
    run,
    await parts.store.calls(id),
    await parts.store.events(id),
  );
  again.laterMs = 61_001;
  await again.follow();
  const others = new Map(again.calls.records.map(({ n, args }) => [n, args]));
  return new Set(later.filter(({ n, args }) => (others.get(n) ?? args) !== args).map(({ n }) => n));
}

async function lookAhead(parts: PauseParts, run: Run, after: number): Promise<Look> {
  const { id, language, code, fetched } = run.record;
  // A single call has nothing after it, unless it is a skill, which makes calls of its own.
  const single = language === BATCH && !("calls" in JSON.parse(code));
  if (single && !run.calls.openOperations.some(({ spec }) => spec.version)) return { calls: [] };
  if (!run.replayable) return { stopped: "The script cannot be followed, because it has access of its own." };
  if (fetched > MAX_FETCHED) return { stopped: "The script cannot be followed, because it has fetched too much." };
  const [calls, events] = [await parts.store.calls(id), await parts.store.events(id)];
  // Of the built-ins that make calls, only a skill is entered, so the waiting calls inside the others are not met again.
  const inBuiltIn = ({ key }: CallRecord): boolean =>
    calls.some((outer) => outer.path.startsWith("sluice.") && key.startsWith(`${outer.key}.`));
  const waiting = calls.filter((call) => call.state === "waiting" && !inBuiltIn(call));
  const rehearsal = new Rehearsal({ ...parts, pipeline: parts.rehearse }, run, calls, events);
  const ending = await rehearsal.follow();
  if (waiting.some(({ state }) => state === "waiting"))
    return { stopped: "The script cannot be followed, because it could not be replayed within the limits for that." };
  const made = rehearsal.calls.records.filter(({ n }) => n > after);
  const { calls: later, cut } = entriesIn(made, await timedIn(parts, run, made));
  return {
    calls: later,
    stopped: whyStopped(ending, code) ?? cut ?? (rehearsal.decides ? DECIDES : undefined),
    rehearsal,
  };
}

/** The operations that the run's scripts, and the skills that they enter, have in their text. */
async function namedOperations(
  { catalog }: PauseParts,
  run: Run,
  rehearsal: Rehearsal | undefined,
): Promise<Operation[]> {
  const found = new Set<Operation | undefined>();
  for (const [{ prepared }, language] of [...run.scripts.started, ...(rehearsal?.scripts.started ?? [])])
    for (const name of [...new Set(prepared.uses.map(({ root, keys }) => [root, ...keys].join(".")))].slice(0, 1000))
      found.add(find(catalog, run, language === "python" ? await pathMeant(catalog, name) : name));
  return [...found].filter((operation) => operation !== undefined);
}

function find(catalog: Catalog, { caller }: Run, name: string): Operation | undefined {
  return catalog.peek(name, true, caller.name) ?? catalog.peek(name);
}

/** With no call of it shown, an operation is listed for what holds it whatever its arguments, and for no narrower rule. */
async function listing(
  { guard, logins }: PauseParts,
  run: Run,
  operation: Operation,
  holds: Hold[],
): Promise<Listed[]> {
  const { path, source, effect, summary, entry } = operation;
  const rulings = guard.rulings(operation, run.caller);
  const usual = rulings.slice(-1).filter(({ decision }) => decision === "ask");
  const reasons = [
    ...new Set(holds.length ? holds.map(({ reason }) => reason) : usual.map(({ rule }) => reasonOf(rule))),
  ];
  if (reasons.length === 0) return [];
  const asking = guard.askingRulings(operation, run.caller).map(({ rule }) => rule);
  const isShown = (rule: string): boolean => reasons.includes(reasonOf(rule));
  return [
    {
      ...{ path, source, effect, summary: clip(summary, 140), stamp: holds[0]?.stamp ?? stampOf(operation), reasons },
      login: await logins.idOf(entry, run.caller.name),
      rule: reasons.some(isDefault) ? undefined : (asking.find(isShown) ?? reasons[0]),
      stillAsks: asking.filter((rule) => !isShown(rule)),
    },
  ];
}

/** The sources that a replay of the run needs. */
function sourcesOf({ catalog }: PauseParts, run: Run, paths: string[]): string[] {
  const free = [...run.scripts.started.keys()].flatMap(({ prepared }) => prepared.free);
  const slots = [...free.map((name) => catalog.slot(name)), ...paths.map((path) => catalog.split(path)?.[0])];
  const usable = slots.flatMap((slot) => (slot && !slot.entry.error && reaches(run.caller, slot.entry) ? slot : []));
  return [...new Set(usable.map(({ entry }) => entry.global))];
}

export async function pauseFor(parts: PauseParts, run: Run): Promise<Pause> {
  const { catalog, guard } = parts;
  const { records } = run.calls;
  const { id, epoch, options } = run.record;
  const after = records.at(-1)?.n ?? 0;
  const { calls: entries, stopped, rehearsal } = await lookAhead(parts, run, after);
  if (rehearsal && entries) await addChanges(parts, run, rehearsal, entries);
  const shown = [...records.filter(lacksAnswer), ...(entries ?? [])].flatMap(({ terms }) => terms ?? []);
  const holds = shown.flatMap((terms) => terms.holds);
  const held = [...new Set(holds.map(({ path }) => path))].flatMap((path) => find(catalog, run, path) ?? []);

  // A script that was followed to its end can still take another branch, once it has real results.
  const made = (rehearsal?.calls.records ?? records).map(({ path }) => path);
  const named = await namedOperations(parts, run, rehearsal);
  const mayAsk = (operation: Operation): boolean =>
    !options.preapproved?.includes(operation.effect) &&
    !guard.heldBack(operation) &&
    guard.rulings(operation, run.caller).some(({ decision }) => decision === "ask");
  const mayCall = named.filter((each) => (stopped || !made.includes(each.path)) && mayAsk(each)).slice(0, MAX_NAMED);

  const listed: Listed[] = [];
  for (const operation of new Set([...held, ...mayCall]))
    listed.push(
      ...(await listing(
        parts,
        run,
        operation,
        holds.filter(({ path }) => path === operation.path),
      )),
    );
  const versions = named.flatMap(({ path, spec }) => (spec.version ? [[path, spec.version]] : []));
  const skills: SkillVersions = Object.assign(Object.fromEntries(versions), ...shown.map((terms) => terms.skills));
  const pause = {
    ...{ epoch, plan: entries && { after, entries }, operations: withinShownEffects(listed, held), stopped, skills },
    mayCall: [...new Set([...held, ...mayCall])].filter((each) => mayCall.includes(each)).map(({ path }) => path),
    sources: sourcesOf(parts, run, [...made, ...named.map(({ path }) => path)]),
  };
  return { id: sha256(canonical([id, pause])).slice(0, 16), ...pause };
}
