// An undo is a run of ordinary calls, which policy judges and a person approves as any others. It has three parts:
// 1. `sluice.undoSteps` works out the inverse calls. It is a call of its own, so a replay finds the same ones.
// 2. All of them are made at once, so that they are asked about together, and are sent in turn. Just before each is
//    sent, its record is read again, and the call is refused if someone has changed that since.
// 3. Each record is read once more. Only one that is as it was counts as put back, and every other is named.
import { listRuns } from "../../audit/find.ts";
import { holderField, holdersOf, keysOf } from "../../changes/compare.ts";
import type { Edit, Fields } from "../../core/changing.ts";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import type { UndoItem, UndoReport } from "../../core/gateway.ts";
import type { CallContext } from "../../core/source.ts";
import { clip, plural } from "../../core/text.ts";
import { viewerFor } from "../../policy/reach.ts";
import { Planned } from "../../runs/dispatcher.ts";
import { type Builtin, parameters, text } from "../builtin.ts";
import type { BuiltinParts } from "../parts.ts";
import { Marks } from "./marks.ts";
import { fewAtATime, presentUntil } from "./reading.ts";
import { movedIn } from "./rest.ts";
import { driftOf, type Item, type Step, type Steps, stepsFor } from "./steps.ts";
import { type Reversible, type Target, writesOf } from "./target.ts";

const MAX_NAMED = 20;

interface Sending {
  step: Step;
  write: Reversible;
  edit: Edit;
  failure?: string;
  planned?: boolean;
  /** Fields that the write did not change, and that someone had before its inverse was sent. */
  others?: string[];
}

const inWords = (changed: string[]): string | undefined =>
  changed.length ? `${changed.join(", ")} has another value` : undefined;

/** How a record differs from `wanted`, in words. Without `names`, in all of its fields. */
function differenceFrom(wanted: Fields, now: Fields, names?: string[]): string | undefined {
  if (!wanted || !now) return Boolean(wanted) === Boolean(now) ? undefined : now ? "it is there" : "it is not there";
  return inWords(driftOf(wanted, now, names));
}

async function send(sending: Sending, marks: Marks, context: CallContext): Promise<void> {
  const { step, write, edit } = sending;
  const drift = (now: Fields): string | undefined =>
    edit.before
      ? differenceFrom(edit.after, now, step.fields)
      : (differenceFrom(edit.after, now) ?? inWords(movedIn(edit, now).filter((name) => step.fields.includes(name))));
  const sends = step.calls.map(({ path, args }, at) => {
    const inTurn = async (n: number): Promise<void> => {
      if (sending.failure) throw new SluiceError("cancelled", "The call before it failed.");
      const now = at === 0 ? await presentUntil(write, edit, context, (each) => !drift(each)) : undefined;
      const changed = now !== undefined && drift(now);
      if (changed)
        throw new SluiceError(
          "cancelled",
          `It was left alone, because it has changed since ${edit.before ? "the undo began" : "it was made"}: ${changed}.${step.fields.length > 1 && edit.before && edit.after ? " Undo the run again to put back its other fields." : ""}`,
        );
      if (now) sending.others = movedIn(edit, now).filter((name) => !edit.rest?.moving.includes(name));
      await marks.set(step.id, { run: context.run, n, reason: step.reason });
    };
    return context.call(path, args, { inTurn, encoded: true }).catch((error: unknown) => {
      if (error instanceof Planned) sending.planned = true;
      else sending.failure ??= clip(messageOf(error).split("\n")[0] ?? "", 300).replace(" Nothing was sent.", "");
    });
  });
  await Promise.all(sends);
}

/** Reads each record that was written, and notes a failure where it is not as it was. The last call for a field counts. */
async function confirm(sent: Sending[], context: CallContext): Promise<void> {
  const [laterRecords, laterFields, laterRest] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const checks = sent.toReversed().flatMap((sending) => {
    const { step, write, edit } = sending;
    const inSource = (name: string): string => `${write.operation.source} ${name}`;
    const [key, vacated] = [inSource(edit.formerKey ?? edit.key), inSource(edit.key)];
    const holders = [key, ...[...keysOf(edit), write.changing.key].map(inSource)].flatMap(holdersOf);
    const replaced = [key, vacated, ...holders.map(([holder]) => holder)].some((each) => laterRecords.has(each));
    const isLast = (name: string): boolean =>
      ![name, holderField(name)].some((each) => laterFields.has(`${key}/${each}`));
    const names = step.fields.filter(isLast);
    const rest = Object.keys(edit.rest?.values ?? {}).filter(
      (name) => isLast(name) && !laterRest.has(`${key}/${name}`) && !sending.others?.includes(name),
    );
    for (const name of edit.rest?.moving ?? []) laterRest.add(`${key}/${name}`);
    if (!edit.before || !edit.after) laterRecords.add(key);
    if (edit.formerKey !== undefined) laterRecords.add(key).add(vacated);
    for (const [holder, name] of [...holders, ...step.fields.map((field) => [key, field])])
      laterFields.add(`${holder}/${name}`);
    return replaced ? [] : { sending, names, rest };
  });
  await fewAtATime(checks, async ({ sending, names, rest }) => {
    const { write, edit } = sending;
    const drift = (now: Fields): string | undefined =>
      differenceFrom(edit.before, now, names) ?? inWords(movedIn(edit, now).filter((name) => rest.includes(name)));
    try {
      const now = await presentUntil(write, edit, context, (each) => !drift(each));
      const difference = now === undefined ? "no read is known that could confirm it" : drift(now);
      // A record that is made again under a new id is not at its old address, as its source has said.
      if (difference && !(write.kept.remains && !edit.after))
        sending.failure = `Its inverse was sent, but ${difference}.`;
    } catch (error) {
      sending.failure = `Its inverse was sent, but it cannot be read to confirm that: ${clip(messageOf(error), 200)}`;
    }
  });
}

const shown = ({ n, path, title, reason }: Item): UndoItem => ({ n, path, title, ...(reason && { reason }) });
const lineOf = ({ n, path, title, reason }: UndoItem): string =>
  `call ${n}, ${path}${title === path ? "" : ` (${title})`}: ${reason}`;

function summaryOf({ run, putBack, already, left }: Omit<UndoReport, "summary">, dryRun: boolean): string {
  if (putBack.length + already.length + left.length === 0)
    return `${run} has no write that took effect, so there is nothing to undo.`;
  const [does, stays] = dryRun
    ? ["Would put back", "would not be"]
    : ["Put back", left.length === 1 ? "was not" : "were not"];
  return [
    `${does} ${plural(putBack.length, "change")} of ${run}.`,
    already.length > 0 && `${already.length} needed nothing more.`,
    left.length > 0 && `${left.length} ${stays} put back, or not wholly.`,
  ]
    .filter(Boolean)
    .join(" ");
}

async function undo(parts: BuiltinParts, target: Target, context: CallContext): Promise<UndoReport> {
  const writes = await writesOf(parts, target, context);
  const marks = new Marks(parts, target.run);
  const { dryRun = false } = (await parts.store.run(context.run))?.options ?? {};
  if (!dryRun) await marks.takeOver(context);
  const { steps, already, left }: Steps = Object(await context.call("sluice.undoSteps", target));
  const beforehand = [...left, ...steps.filter(({ reason }) => reason)];
  for (const item of beforehand.slice(0, MAX_NAMED)) context.warn(`Not put back: ${lineOf(item)}`);
  if (beforehand.length > MAX_NAMED) context.warn(`Not put back: ${beforehand.length - MAX_NAMED} more.`);

  const all = steps.flatMap((step): Sending[] => {
    const write = writes.find(({ n }) => n === step.n)?.reversible ?? "It is no longer recorded.";
    const edit = typeof write === "string" ? undefined : write.kept.edits[Number(step.id.split(".")[1])];
    if (typeof write !== "string" && edit) return [{ step, write, edit }];
    left.push({ ...step, reason: String(write) });
    return [];
  });
  await Promise.all(all.map((sending) => send(sending, marks, context)));
  const sent = all.filter(({ failure, planned }) => !failure && !planned);
  await confirm(sent, context);
  for (const { step, failure } of sent) if (failure) await marks.set(step.id, { run: context.run, reason: failure });
  for (const { id, reason } of dryRun ? [] : [...already, ...left.filter(({ final }) => final && !target.calls)])
    await marks.set(id, { run: context.run, reason });

  const ended = all.map(({ step, failure }) => ({ ...step, reason: [failure, step.reason].filter(Boolean).join(" ") }));
  const found = {
    run: target.run,
    putBack: ended.filter(({ reason }) => !reason).map(shown),
    already: already.map(shown),
    left: [...ended.filter(({ reason }) => reason), ...left].map(shown).sort((a, b) => b.n - a.n),
  };
  const report = { ...found, summary: summaryOf(found, dryRun) };
  if (dryRun || report.left.length === 0) return report;
  const named = report.left.slice(0, MAX_NAMED).map((item) => `- ${lineOf(item)}`);
  const more =
    report.left.length > MAX_NAMED ? [`- ${report.left.length - MAX_NAMED} more, which the error's data has.`] : [];
  throw new SluiceError("not_undone", [report.summary, ...named, ...more].join("\n"), { data: report });
}

async function ownRuns(
  { store, catalog }: BuiltinParts,
  limit: number,
  { caller, run: own }: CallContext,
): Promise<object[]> {
  const { runs } = await listRuns(store, viewerFor(catalog, caller), { caller: caller.name, limit: limit + 1 }, true);
  return runs
    .filter(({ run }) => run !== own)
    .slice(0, limit)
    .map((entry) => {
      const { run, status, started, client, script } = entry;
      return { run, status, started, client, script: clip(script, 200), writes: getField(entry, "writes.summary") };
    });
}

export function undoOperations(parts: BuiltinParts): Builtin[] {
  const calls = { type: "array", items: { type: "integer" }, description: "Only the writes with these numbers" };
  const input = parameters({ run: text, calls }, "run");
  return [
    {
      native: "undo",
      effect: "write",
      role: "relay",
      description:
        "Puts back what an earlier run changed, last write first. It needs approval as those writes would. What someone has changed since is left alone. If anything is not put back, it throws not_undone and names it. It cannot recall what others have seen or been sent.",
      input,
      run: (target: Target, context: CallContext) => undo(parts, target, context),
    },
    {
      native: "undoSteps",
      effect: "read",
      role: "free",
      description: "The calls that sluice.undo would make for a run. It sends only reads.",
      input,
      run: (target: Target, context: CallContext) => stepsFor(parts, target, context),
    },
    {
      native: "runs",
      effect: "read",
      role: "free",
      description: "Your earlier runs, newest first, each with what became of its writes.",
      input: parameters({ limit: { type: "integer", minimum: 1, maximum: 100, default: 10 } }),
      run: ({ limit = 10 }: { limit?: number }, context: CallContext) => ownRuns(parts, limit, context),
    },
  ];
}
