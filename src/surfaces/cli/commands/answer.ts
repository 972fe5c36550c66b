import { alreadyText } from "../../../core/answers.ts";
import type { AnswerOptions, StandingGrant } from "../../../core/gateway.ts";
import { stringify } from "../../../core/json.ts";
import { clip, plural } from "../../../core/text.ts";
import type { Answered } from "../../../gateway/access.ts";
import { type Arguments, usage } from "../arguments.ts";
import type { Client } from "../client.ts";
import { loadLocal } from "../lazy.ts";
import { print, table } from "../output.ts";
import { canPrompt, paint } from "../terminal.ts";
import { routeOf } from "./runs.ts";

function answeredText(answered: Answered & { run: string }, approved: boolean): string {
  const { run, calls, ahead, replaces = {}, grants, waiting, already = [] } = answered;
  const forRun = Object.entries(replaces).flatMap(([path, reasons]) => {
    // Under "always", a grant stands for the default, and only a rule's asking is replaced for the run.
    const rest = reasons.filter((reason) => !grants || !reason.startsWith("policy."));
    return rest.length
      ? `Allowed until this run ends: ${path} with any arguments, where it is held by ${rest.join(" or ")}.`
      : [];
  });
  const granted = (grants ?? []).map(({ id, caller, covers, effect }) => {
    const what = covers.endsWith(".*") ? `${covers}, up to the effect "${effect}",` : covers;
    return `${caller} may call ${what} from now on, wherever no rule asks. \`sluice grants revoke ${id}\` ends that.`;
  });
  return [
    ...calls.map(
      ({ n, path, args }) => `${approved ? "Approved" : "Rejected"} ${n}. ${path} ${clip(stringify(args), 200)}`,
    ),
    ...already.map(alreadyText),
    ahead ? `Also approved: ${plural(ahead, "later call")}, each once, exactly as shown.` : "",
    ...forRun,
    ...granted,
    waiting ? `Still waiting for an answer: ${waiting.length === 1 ? "call" : "calls"} ${waiting.join(", ")}.` : "",
    `The run goes on when its caller resumes it, or with \`sluice resume ${run}\`.`,
  ]
    .filter(Boolean)
    .join("\n");
}

export function callsIn(args: Arguments): number[] | undefined {
  const calls = args.list("call")?.map(Number);
  if (calls?.some((n) => !Number.isInteger(n)))
    throw usage("--call needs the number of a call, as `sluice runs ID` shows it.");
  return calls;
}

async function answer(client: Client, args: Arguments, approved: boolean): Promise<number> {
  const route = routeOf(args);
  const calls = callsIn(args);
  if (args.on("dry-run")) throw usage("An answer cannot be a dry run. `sluice runs ID` shows what is waiting.");
  // A flag that is off is left out, which an older server needs.
  const [forRun, plan, script, always, wholeSource] = ["for-run", "plan", "script", "always", "whole-source"].map(
    (flag) => args.on(flag) || undefined,
  );
  let options: AnswerOptions | undefined = {
    calls,
    forRun,
    plan,
    script,
    always,
    wholeSource,
    shown: args.text("shown"),
    reason: args.text("reason"),
  };
  if (approved && canPrompt() && !args.on("yes") && !args.on("force"))
    options = await loadLocal().confirmOnTerminal(client, args.need(0, "a run"), options);
  if (!options) throw usage("Nothing was approved.");
  const answered = await client.post<Answered & { run: string }>(
    `${route}/${approved ? "approve" : "reject"}`,
    options,
  );
  await print(args, answered, () => paint(answeredText(answered, approved)));
  return 0;
}

export const approve = (client: Client, args: Arguments): Promise<number> => answer(client, args, true);
export const reject = (client: Client, args: Arguments): Promise<number> => answer(client, args, false);

export async function grants(client: Client, args: Arguments): Promise<number> {
  const [action, id, ...more] = args.words;
  if (action === undefined) {
    const all = (await client.get<{ grants: StandingGrant[] }>("/grants")).grants;
    await print(args, all, () =>
      all.length ? table(all) : "There are no grants. `sluice approve ID --always` gives one.",
    );
  } else if (action === "revoke" && id && more.length === 0) {
    if (args.on("dry-run")) throw usage("Revoking cannot be a dry run.");
    const ended = await client.post<StandingGrant>(`/grants/${encodeURIComponent(id)}/revoke`);
    await print(args, ended, () => paint(`${ended.caller}'s calls to ${ended.covers} are asked about again.`));
  } else throw usage("Use `sluice grants`, or `sluice grants revoke ID`.");
  return 0;
}
