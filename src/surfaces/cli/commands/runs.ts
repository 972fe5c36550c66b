import { SluiceError } from "../../../core/errors.ts";
import { getField } from "../../../core/fields.ts";
import { stringify } from "../../../core/json.ts";
import { didYouMean } from "../../../core/names.ts";
import type { Outcome } from "../../../core/outcome.ts";
import { clip } from "../../../core/text.ts";
import { delay } from "../../../core/time.ts";
import type { RunDetail, RunEntry } from "../../../gateway/access.ts";
import { changeText } from "../../change-text.ts";
import { type Arguments, usage } from "../arguments.ts";
import { attend, FOREVER, printRun, report } from "../attend.ts";
import { bodyOf, type Client, type Query } from "../client.ts";
import { formatOf, print, table, tableFor } from "../output.ts";
import { isTerminal, paint, write } from "../terminal.ts";

export function routeOf(args: Arguments): string {
  return `/runs/${encodeURIComponent(args.need(0, "the run's id, which `sluice runs` lists"))}`;
}

function runRow({ run, status, started, caller, client, ms, callCount, script, error }: RunEntry): object {
  return {
    run,
    status: status === "failed" && error ? `failed: ${error.code}` : status,
    started: started.slice(0, 19).replace("T", " "),
    caller,
    client,
    ms,
    calls: callCount,
    script: clip(script, 200),
  };
}

function detailText({
  run,
  status,
  caller,
  client,
  started,
  ms,
  hash,
  script,
  calls,
  logs,
  warnings,
  error,
  result,
  writes,
  ahead = [],
}: RunDetail): string {
  const rows = calls.map(({ n, path, status: ended, ms: took, decision, approver, approved, args }) => ({
    ...{ n, path, status: ended, ms: took, policy: decision },
    answer: approver && `${approved ? "yes" : "no"}: ${approver}`,
    args: args === undefined ? undefined : stringify(args),
  }));
  const changes = [...calls, ...ahead].flatMap(({ n, path, change }) =>
    change?.action ? `${n}. ${path} ${changeText(change).trimStart()}` : [],
  );
  return [
    paint(`${run} ${status}`, "bold") +
      paint(
        `\nby ${caller}${client ? ` in ${client}` : ""} at ${started}, ${ms} ms${result ? `, value in ${result}` : ""}\nsha256 ${hash}`,
      ),
    paint(script.trimEnd(), "dim"),
    rows.length ? table(rows) : "",
    paint(changes.join("\n")),
    paint(writes?.summary ?? ""),
    paint([...logs, ...warnings.map((warning) => `warning: ${warning}`)].join("\n")),
    error ? paint(`${error.code}: ${error.message}`, "red") : "",
  ]
    .filter(Boolean)
    .join("\n\n");
}

async function* pages<T>(client: Client, query: Query, limit: number): AsyncGenerator<T> {
  let before: string | undefined;
  for (let left = limit; left > 0; ) {
    const page = await client.get<{ runs: T[]; next?: string }>("/runs", {
      ...query,
      before,
      limit: Math.min(left, 200),
    });
    yield* page.runs;
    left = page.next ? left - page.runs.length : 0;
    before = page.next;
  }
}

const fieldsUnder = (name: string, keys: string): string[] => keys.split(" ").map((key) => `${name}.${key}`);

/** All that a run can have. Many are absent from most runs, so the rows cannot tell a misspelling. */
const FIELDS = [
  ..."run status started caller client ms language script hash callCount fetched returned dryRun context".split(" "),
  ..."input inPart undo failedCalls result logs warnings calls operations reads ahead error plan writes".split(" "),
  ...fieldsUnder("error", "code message path line data"),
  ...fieldsUnder("plan", "id operations reads stopped mayCall"),
  ...fieldsUnder("writes", "done unknown failed waiting notSent summary"),
];
/** Their keys are the run's own: paths, places in a list, or an upstream's data. */
const OPEN_FIELD =
  /^((operations|reads|input)\.|error\.data\.|(calls|ahead|logs|warnings|plan\.\w+|writes\.\w+)\.(\d|length$))/;

function fieldsFrom(args: Arguments): string[] | undefined {
  const fields = args.list("fields");
  const unknown = fields?.find((field) => !FIELDS.includes(field) && !OPEN_FIELD.test(field));
  if (unknown === undefined) return fields;
  const message = `No run has the field "${unknown}".${didYouMean(unknown, FIELDS)} Fields: ${FIELDS.join(", ")}.`;
  throw new SluiceError("invalid_arguments", message);
}

function picked(run: object, fields: string[] | undefined): unknown {
  return fields ? Object.fromEntries(fields.map((field) => [field, getField(run, field) ?? null])) : run;
}

function printLine(run: unknown): void {
  write(1, `${isTerminal(1) ? paint(stringify(run)) : stringify(run)}\n`);
}

const hasEnded = ({ status }: RunEntry): boolean => status === "done" || status === "failed";

/**
 * Prints each run once, when it has ended. Lists go by when a run started, so each look has two parts: the runs that have
 * started lately, and those that were open at the last look, however long ago they started.
 */
async function follow(client: Client, query: Query, from: number, fields?: string[]): Promise<never> {
  const all = async (filter: Query): Promise<RunEntry[]> => {
    const found: RunEntry[] = [];
    for await (const run of pages<RunEntry>(client, filter, Number.POSITIVE_INFINITY)) found.unshift(run);
    return found;
  };
  let printed = new Set<string>();
  let wasOpen = new Set<string>();
  for (let since = from; ; await delay(500)) {
    const now = Date.now();
    const open = [...(await all({ status: "running" })), ...(await all({ status: "paused" }))].map(({ run }) => run);
    const left: RunEntry[] = [];
    for (const id of wasOpen) {
      if (open.includes(id)) continue;
      const entry = await client.get<RunEntry>(`/runs/${id}`, { value: false }).catch(() => undefined);
      // A run that went from paused to running between the two lists is in neither.
      if (entry && !hasEnded(entry)) open.push(id);
      const page = await client.get<{ runs: RunEntry[] }>("/runs", {
        ...query,
        since: undefined,
        before: `${id}0`,
        limit: 1,
      });
      left.push(...page.runs.filter(({ run }) => run === id));
    }
    const seen = [...left, ...(await all({ ...query, since }))];
    for (const run of seen.filter(hasEnded)) {
      if (!printed.has(run.run)) printLine(picked(run, fields));
      printed.add(run.run);
    }
    printed = new Set(seen.filter(hasEnded).map(({ run }) => run));
    wasOpen = new Set([...open, ...seen.map(({ run }) => run)].filter((id) => !printed.has(id)));
    since = Math.max(since, now - 5000);
  }
}

export async function runs(client: Client, args: Arguments): Promise<number> {
  const fields = fieldsFrom(args);
  if (args.words.length) {
    const detail = await client.get<RunDetail>(routeOf(args), { value: false });
    if (fields) return print(args, picked(detail, fields)).then(() => 0);
    if (formatOf(args) === "jsonl") return print(args, [detail]).then(() => 0);
    return printRun(args, detail, () => detailText(detail)).then(() => 0);
  }
  const span = args.duration("since");
  const since = span === undefined ? undefined : Date.now() - span;
  const format = formatOf(args);
  const query = {
    status: args.text("status"),
    caller: args.text("caller"),
    path: args.text("path"),
    callStatus: args.on("denied") && "denied",
    since,
    calls: format.startsWith("json") || fields !== undefined,
  };
  if (args.on("follow")) return follow(client, { ...query, calls: true }, since ?? Date.now(), fields);
  const found: RunEntry[] = [];
  for await (const run of pages<RunEntry>(
    client,
    query,
    args.number("limit") ?? (format === "jsonl" ? Number.POSITIVE_INFINITY : 20),
  )) {
    if (format === "jsonl") printLine(picked(run, fields));
    else found.push(run);
  }
  if (format === "jsonl") return 0;
  const forPeople = format === "table" || format === "text";
  const rows = found.map((run) =>
    fields ? picked(forPeople ? { ...run, ...runRow(run) } : run, fields) : forPeople ? runRow(run) : run,
  );
  await print(args, rows, () => tableFor(args, rows));
  return 0;
}

export async function resume(client: Client, args: Arguments): Promise<number> {
  if (args.on("dry-run") || args.on("read-only"))
    throw usage(
      "A run keeps the options that it started with. To stop it from writing, use `sluice reject` or `sluice cancel`.",
    );
  return report(
    args,
    await attend(client, args, `${routeOf(args)}/resume`, {}, { waitMs: FOREVER }),
    args.on("json") === true,
  );
}

export async function cancel(client: Client, args: Arguments): Promise<number> {
  const outcome = await client.post<Outcome>(`${routeOf(args)}/cancel`);
  const { run, status, error, writes } = outcome;
  const ended = error?.code === "cancelled" ? `${run} was cancelled.` : `${run} is ${status}.`;
  await printRun(args, outcome, () => paint(writes ? `${ended} ${writes.summary}` : ended));
  return 0;
}

export async function exportResult(client: Client, args: Arguments): Promise<number> {
  const id = args.need(0, "a result's handle, or a run's id");
  const answered = await client.send("GET", `/results/${encodeURIComponent(id)}`, {
    format: args.text("format") ?? "json",
    from: args.text("from"),
  });
  if (answered.status !== 200) await bodyOf(answered);
  const decoder = isTerminal(1) ? new TextDecoder() : undefined;
  for await (const chunk of answered.body) write(1, decoder ? paint(decoder.decode(chunk, { stream: true })) : chunk);
  return 0;
}
