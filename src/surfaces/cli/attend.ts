import { type ErrorInfo, EXIT_CODES, fromInfo, isErrorCode, messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { stringify } from "../../core/json.ts";
import type { CallSummary, Outcome } from "../../core/outcome.ts";
import type { Progress } from "../../core/source.ts";
import { clip, shellWord } from "../../core/text.ts";
import { delay } from "../../core/time.ts";
import { replaceImages } from "../../data/images.ts";
import { failureOf, wasAnySent, withoutChange } from "../account.ts";
import { changeText } from "../change-text.ts";
import type { Arguments } from "./arguments.ts";
import { bodyOf, type Client, type Query } from "./client.ts";
import { loadLocal } from "./lazy.ts";
import { formatOf, print, withFields } from "./output.ts";
import { stoppedBy, untilStopped } from "./signals.ts";
import type { ApiResponse } from "./socket.ts";
import { canPrompt, isTerminal, paint, tell, write } from "./terminal.ts";

/** The CLI waits for a run, so it asks for as long as the API allows. */
export const FOREVER = 2 ** 31 - 1;
/** How long an interrupted command waits for its run's outcome. */
const CANCEL_MS = 5000;

function showProgress({ progress, total, message = "" }: Progress): void {
  write(
    2,
    `\r\x1b[K${paint(clip(`${total ? `${Math.round((100 * progress) / total)}% ` : "… "}${message.replace(/\s+/g, " ")}`, 78), "dim", 2)}`,
  );
}

/** The events of a response, each with its data. */
async function* eventsIn({ body }: ApiResponse): AsyncGenerator<[event: string, json: string]> {
  const decoder = new TextDecoder();
  let held = "";
  for await (const chunk of body) {
    const text = decoder.decode(chunk, { stream: true });
    const events = text.includes("\n") ? (held + text).split("\n\n") : [held + text];
    held = events.pop() ?? "";
    for (const each of events) {
      const [head, event] = /^event: (\w+)\ndata: /.exec(each) ?? [];
      if (head && event) yield [event, each.slice(head.length)];
    }
  }
}

/**
 * One request that starts or resumes a run. The run's id comes first, so that it can be named whatever happens next. On a
 * terminal it shows progress, and passes on upstreams' questions. A signal cancels the run, whose outcome is still told.
 */
async function follow(client: Client, route: string, query: Query, body: unknown): Promise<Outcome> {
  const terminal = isTerminal(2);
  let run: string | undefined;
  const lost = (what: string): SluiceError => {
    const shows = `A write that was under way may or may not have taken effect: \`sluice runs${run ? ` ${run}` : ""}\` shows how far it got.`;
    return new SluiceError(stoppedBy() ? "cancelled" : "unavailable", `${what} ${shows}`, { run });
  };
  const read = async (): Promise<Outcome> => {
    const response = await client.send("POST", route, query, body, {
      accept: "text/event-stream",
      ...(canPrompt() && { "sluice-questions": "1" }),
    });
    if (!response.header("content-type")?.includes("event-stream")) return bodyOf(response);
    try {
      for await (const [event, json] of eventsIn(response)) {
        const data = JSON.parse(json);
        if (event === "run") run = data.run;
        else if (terminal && event === "progress") showProgress(data);
        else if (terminal) write(2, "\r\x1b[K");
        if (event === "outcome") return data;
        if (event === "error") throw fromInfo(data.error);
        if (event === "question") {
          const answer = await loadLocal().fillForm(data.params);
          await client.post(`/runs/${data.run}/reply`, { question: data.id, answer });
        }
      }
    } catch (error) {
      // Any other error is the connection's.
      if (isErrorCode(getField(error, "code"))) throw error;
    }
    throw lost("The gateway stopped before it answered. The request was not repeated.");
  };
  return untilStopped(read(), async () => {
    if (run) client.post(`/runs/${run}/cancel`).catch(() => {});
    await delay(run ? CANCEL_MS : 200);
    throw lost("The command was interrupted.");
  });
}

/** What `--yes` or `--force` covers of a pause. Neither covers what a person has rejected, or saw with other values. */
function coveredByFlags({ status, calls, plan }: Outcome, args: Arguments): number[] {
  const covers = ({ effect }: CallSummary): boolean =>
    Boolean(args.on("force") || (args.on("yes") && effect !== "destructive"));
  const waiting = calls.filter(
    (call) => call.status === "waiting" && !call.queued && (call.setAside ?? "left out") === "left out",
  );
  return status === "paused" && plan ? waiting.filter(covers).map(({ n }) => n) : [];
}

/** Sees a run to its end. When it pauses, a person at the terminal is asked; otherwise it stays paused. */
export async function attend(
  client: Client,
  args: Arguments,
  route: string,
  query: Query,
  body: unknown,
): Promise<Outcome> {
  // An unknown format is refused before anything is sent.
  formatOf(args);
  let outcome = await follow(client, route, query, body);
  while (!stoppedBy()) {
    const { run, status, plan } = outcome;
    const calls = coveredByFlags(outcome, args);
    if (calls.length) await client.post(`/runs/${run}/approve`, { calls, shown: plan?.id });
    else if (
      status !== "running" &&
      !(status === "paused" && canPrompt() && (await loadLocal().askOnTerminal(client, outcome)))
    )
      break;
    outcome = await follow(client, `/runs/${run}/resume`, {}, { waitMs: FOREVER });
  }
  return outcome;
}

/** For a run that waits for a person, the error says how they can answer from this shell. */
function errorOf(outcome: Outcome, args: Arguments): ErrorInfo | undefined {
  const { run, error, calls, link, writes } = outcome;
  const waiting = calls.filter((call) => call.status === "waiting");
  if (outcome.status !== "paused" || !error?.message.includes(" They can")) return failureOf(outcome);
  const sluice = process.env.SLUICE_COMMAND ?? "sluice";
  const named = process.env.SLUICE_COMMAND ? [] : ["config", "url"].filter((flag) => args.text(flag));
  const target = [run, ...named.map((flag) => `--${flag} ${shellWord(args.text(flag) ?? "")}`)].join(" ");
  const needsForce = args.on("yes") && waiting.some(({ effect }) => effect === "destructive");
  const sentences = [
    error.message.split(" They can")[0],
    waiting.length === calls.length ? "Nothing was sent." : writes?.summary,
    needsForce && "--yes covers writes; a destructive call takes --force.",
    `A person can ${link ? `answer at ${link}, or ` : ""}run \`${sluice} approve ${target}\`; then \`${sluice} resume ${target}\` continues.`,
    writes && wasAnySent(writes) && "Running it again from the start would repeat its writes.",
  ];
  return {
    ...error,
    message: sentences.filter(Boolean).join(" "),
    run,
    data: { run, calls: waiting.map(withoutChange), writes, link },
  };
}

/** Prints a run or its outcome. As a table, that is its calls. */
export function printRun(args: Arguments, run: { calls: object[] }, text?: () => string): Promise<void> {
  return print(args, /^(csv|table)$/.test(formatOf(args)) ? run.calls : run, text);
}

/** Prints a run's value, with logs and warnings on standard error, or with `whole` its outcome. Returns the exit status. */
export async function report(args: Arguments, outcome: Outcome, whole: boolean, text?: () => string): Promise<number> {
  const { value, logs, warnings, calls } = outcome;
  const error = errorOf(outcome, args);
  const planned = calls.filter(({ status }) => status === "planned");
  if (whole || (args.on("dry-run") && !error && formatOf(args) !== "text")) {
    await printRun(args, outcome);
    return error ? EXIT_CODES[error.code] : 0;
  }
  for (const line of logs) tell(line);
  for (const warning of warnings) tell(`warning: ${warning}`, "yellow");
  // A script can catch a write's failure and still end well.
  const { unknown = [], failed = [], notSent = [], summary } = outcome.writes ?? {};
  if (!error && unknown.length + failed.length + notSent.length > planned.length)
    tell(`warning: ${outcome.run} did not make all its writes. ${summary}`, "yellow");
  for (const { path, args: sent, request, change } of planned)
    write(
      1,
      `${paint("would call", "yellow")} ${paint(`${path} ${JSON.stringify(request ?? sent, null, 2)}${changeText(change)}`)}\n`,
    );
  if (error) {
    if (/^(text|table)$/.test(formatOf(args)) && calls.length > 1)
      tell(`${outcome.run} made ${calls.length} calls: \`sluice runs ${outcome.run}\` shows how each ended.`, "dim");
    throw fromInfo(error);
  }
  if (formatOf(args) === "text" && (value === undefined || value === "(planned)")) return 0;
  const json = stringify(value);
  try {
    const save =
      json.includes('"$bytes"') || json.includes('"image"') ? await loadLocal().imageSaver(outcome.run) : undefined;
    await print(args, withFields(save ? replaceImages(value, json, save) : value, args.list("fields")), text);
  } catch (thrown) {
    // A failure here would invite the command again, and its writes with it.
    if (!outcome.writes || !wasAnySent(outcome.writes)) throw thrown;
    const problem = `Its result cannot be shown as asked, so here is all of it. ${messageOf(thrown)}`;
    tell(`warning: ${outcome.run} is done, so do not repeat it. ${summary} ${problem}`, "yellow");
    write(1, `${isTerminal(1) ? paint(json) : json}\n`);
  }
  return 0;
}
