import { existsSync } from "node:fs";
import { loginWantedBy, messageOf } from "../../../core/errors.ts";
import type { Generated } from "../../../core/gateway.ts";
import { isObject, parseJson, stringify } from "../../../core/json.ts";
import { clip } from "../../../core/text.ts";
import type { Problem } from "../../../gateway/access.ts";
import { requireExact, requireSendable } from "../../../sandbox/request.ts";
import type { Parameter } from "../../../schema/parameters.ts";
import { type Arguments, usage } from "../arguments.ts";
import { attend, FOREVER, report } from "../attend.ts";
import type { Client } from "../client.ts";
import { teamUrl } from "../connect.ts";
import { flagName } from "../flag-values.ts";
import { argumentsFrom } from "../flags.ts";
import { columns } from "../help.ts";
import { print } from "../output.ts";
import { type Named, parametersOf, refuseShared } from "../shared-flags.ts";
import { COMMANDS, COMMON_FLAGS } from "../table.ts";
import { paint, readText, tell, write } from "../terminal.ts";
import { pageOf } from "./discover.ts";

interface Described {
  path: string;
  effect: string;
  summary: string;
  policy: string;
  parameters: Parameter[];
}

const OURS = { ...COMMON_FLAGS, ...COMMANDS.call?.flags };

async function jsonFrom(given: string, flag: string): Promise<unknown> {
  const text = given.startsWith("@") ? await readText(given.slice(1)) : given;
  let value: unknown;
  try {
    value = parseJson(text);
  } catch (error) {
    throw usage(`${flag} needs JSON: ${messageOf(error)}.`);
  }
  requireExact(text);
  return value;
}

function flagLine(parameter: Parameter): [string, string] {
  const { types, items, fields, choices, required, description = "" } = parameter;
  const names = types
    .filter((type) => type !== "null")
    .map((type) => (type === "array" ? `${items?.join("|") || "value"}…` : type === "object" ? "JSON" : type));
  const takes = choices
    ? clip(choices.map((choice) => (typeof choice === "string" ? choice : stringify(choice))).join("|"), 60)
    : names.join("|") || "value";
  const flag = flagName(parameter);
  return [
    `${flag.slice(2) in OURS ? "-- " : ""}${flag}${takes === "boolean" ? "" : ` ${takes}`}`,
    `${required ? "(required) " : ""}${clip(description, 70)}${fields ? `${description && " "}Each is JSON: ${clip(`{${fields.join(", ")}}`, 300)}` : ""}`,
  ];
}

async function showHelp(client: Client, args: Arguments, name: string, page: number, command: string): Promise<number> {
  const described = await client.get<Described>(`/operations/${encodeURIComponent(name)}`, { only: "parameters" });
  const { effect, summary, policy, parameters } = described;
  if (args.on("json")) return print(args, described).then(() => 0);
  const leaves = parameters.filter(
    (each) => !each.unlisted && !parameters.some((other) => other.name.startsWith(`${each.name}.`)),
  );
  const lines = [...leaves.filter(({ required }) => required), ...leaves.filter(({ required }) => !required)].map(
    flagLine,
  );
  const { items, more } = pageOf(
    lines,
    page,
    ([left, right]) => Math.max(left.length, 20) + right.length,
    `${command} --help`,
  );
  const text = [
    `Usage: ${command} [flags]`,
    `${summary} (${effect}; ${policy})`.trim(),
    items.length ? columns(items) : "It takes no arguments.",
    more && `More: ${more}`,
    "Also: NAME=VALUE, --args JSON, --fields A,B, --all, --dry-run; @FILE reads a value. See `sluice call --help`.",
  ];
  write(1, `${paint(text.filter(Boolean).join("\n"))}\n`);
  return 0;
}

export function namedByPath(args: Arguments): Named {
  const path = args.need(0, "the operation's path, which `sluice search WORDS` finds");
  return { path, words: 1, spelt: ["sluice call", path] };
}

export async function call(client: Client, args: Arguments, named = namedByPath(args)): Promise<number> {
  const { path } = named;
  const words = [...args.words.slice(named.words), ...args.rest];
  if (args.on("help"))
    return showHelp(client, args, path, Number(words[words.indexOf("--page") + 1]) || 1, named.spelt.join(" "));
  const late = args.after(named.words);
  // The call fails too then, and a team server answers it with a link to log in.
  const orNone = (error: unknown): Parameter[] => {
    if (words.length || !teamUrl(args) || !loginWantedBy(error)) throw error;
    return [];
  };
  const parameters = words.length || late.length ? await parametersOf(client, path).catch(orNone) : [];
  refuseShared(args, late, parameters, named);
  if (args.on("stdin") && (args.text("args") ?? "@-") !== "@-")
    throw usage("--stdin and --args both give all the arguments. Use one, and add to it with flags. Nothing was sent.");
  const json = args.on("stdin") ? "@-" : args.text("args");
  let given = json === undefined ? {} : await jsonFrom(json, args.on("stdin") ? "--stdin" : "--args");
  if (words.length) {
    if (!isObject(given)) throw usage("Flags can only add to arguments that are a JSON object.");
    given = argumentsFrom(words, parameters, given, path, Object.keys(OURS));
  }
  requireSendable(given);
  const query = {
    raw: args.on("raw"),
    dryRun: args.on("dry-run"),
    readOnly: args.on("read-only"),
    yes: args.on("yes"),
    force: args.on("force"),
    waitMs: FOREVER,
  };
  const [route, body] = args.on("all")
    ? ["sluice.paginate", { path, args: given, maxPages: args.number("max-pages") }]
    : [path, given];
  return report(args, await attend(client, args, `/call/${encodeURIComponent(route)}`, query, body), false);
}

/** The script that a command line names, and its language. */
async function scriptOf(args: Arguments): Promise<{ code: string; language: string }> {
  const inline = args.text("eval");
  if (args.words.length > (inline === undefined ? 1 : 0))
    throw usage("Give one script: a FILE, - for standard input, or -e CODE.");
  const file = inline === undefined ? args.need(0, "a script: a FILE, - for standard input, or -e CODE") : "";
  if (inline === undefined && file !== "-" && !existsSync(file))
    throw usage(`Cannot read ${clip(file, 200)}: there is no such file. To give the script itself, put -e before it.`);
  return {
    code: inline ?? (await readText(file)),
    language: args.text("language") ?? (/\.py$/i.test(file) ? "python" : "typescript"),
  };
}

export async function check(client: Client, args: Arguments): Promise<number> {
  const verdict = await client.post<{ ok: boolean; problems: Problem[] }>("/check", await scriptOf(args));
  const place = args.words[0] ?? "script";
  const lines = verdict.problems.map(({ line, message }) => `${place}${line ? `:${line}` : ""}: ${message}`);
  await print(args, verdict, () => paint(lines.join("\n") || "No problems found."));
  return verdict.ok ? 0 : 1;
}

/** Has the model write the script, and shows it before it runs. */
async function written(client: Client, args: Arguments, prompt: string): Promise<{ code: string }> {
  if (args.words.length || args.text("eval") !== undefined || args.text("language") === "python")
    throw usage("--prompt has a TypeScript script written, so it goes without a FILE, -e or --language python.");
  const { script, usage: used } = await client.post<Generated>("/generate", { prompt });
  tell(script);
  tell(`Written with ${used.inputTokens} input and ${used.outputTokens} output tokens.`, "dim");
  return { code: script };
}

export async function run(client: Client, args: Arguments): Promise<number> {
  const input = args.text("input");
  const prompt = args.text("prompt");
  const body = {
    input: input === undefined ? undefined : await jsonFrom(input, "--input"),
    only: args.list("only"),
    timeoutMs: args.duration("timeout"),
    ...{
      dryRun: args.on("dry-run"),
      readOnly: args.on("read-only"),
      yes: args.on("yes"),
      force: args.on("force"),
      waitMs: FOREVER,
    },
    ...(await (prompt === undefined ? scriptOf(args) : written(client, args, prompt))),
  };
  requireSendable(body.input);
  return report(args, await attend(client, args, "/runs", {}, body), args.on("json") === true);
}
