import { asSluiceError, messageOf, SluiceError } from "../../core/errors.ts";
import { Encoded, isObject, type JsonObject, parseJson, stringify } from "../../core/json.ts";
import { didYouMean } from "../../core/names.ts";
import type { Outcome } from "../../core/outcome.ts";
import { clip, shellWord } from "../../core/text.ts";
import type { Access, Attendance } from "../../gateway/access.ts";
import { Mismatch } from "../../schema/fault.ts";
import { validate } from "../../schema/validate.ts";
import { type ToolDefinition, toolDefinitions } from "./definitions.ts";
import { pinnedOperations } from "./pinned.ts";
import { errorText, type Reply, replyFor, replyTask } from "./reply.ts";

const MAX_NAMES = 20;
/** The tools under each version of a gateway's settings. */
const schemas = new WeakMap<object, ToolDefinition[]>();

/** The arguments of all the tools, once they have passed their schemas. */
interface Arguments {
  query?: string;
  source?: string;
  limit?: number;
  names?: string[];
  code?: string;
  resume?: string;
  language?: string;
  dryRun?: boolean;
  only?: string[];
  timeoutMs?: number;
  path?: string;
  args?: JsonObject;
  calls?: JsonObject[];
  parallel?: boolean;
}

/** Models send null or an empty text for what they leave out, and one name in place of a list. */
function parse(tool: ToolDefinition, given: JsonObject): Arguments {
  const stated = Object.entries(given).filter(([key, value]) => value !== null && (value !== "" || key === "query"));
  const tidy = Object.fromEntries(
    stated.map(([key, value]) => [
      key,
      (key === "names" || key === "only") && typeof value === "string" && !/^\s*\[/.test(value) ? [value] : value,
    ]),
  );
  const checked = validate(tool.name === "search" ? { query: "", ...tidy } : tidy, { input: tool.inputSchema });
  if (checked instanceof Mismatch)
    throw new SluiceError(
      "invalid_arguments",
      `${tool.name} ${checked.message} It takes ${Object.keys(Object(tool.inputSchema.properties)).join(", ") || "nothing"}.`,
    );
  return checked;
}

/** Some hosts give a tool's arguments as JSON text. */
function fromText(name: string, given: unknown): unknown {
  try {
    return typeof given === "string" ? parseJson(given.trim() || "{}") : given;
  } catch (error) {
    throw new SluiceError("invalid_arguments", `The arguments of ${name} are not JSON: ${messageOf(error)}.`);
  }
}

/** Refuses what a batch would drop, such as `dryRun` on one of its calls. */
function requireWholeBatch({ calls = [], args, path }: Arguments): void {
  const stray = calls.flatMap(Object.keys).find((key) => !["path", "args", "raw"].includes(key));
  const problem =
    stray !== undefined
      ? `Each of calls takes path and args, and no "${stray}". ${stray === "dryRun" ? "Give dryRun beside calls." : "An operation's parameters go in args."}`
      : args && Object.keys(args).length > 0 && path === undefined && "args goes with path, or inside each of calls.";
  if (problem) throw new SluiceError("invalid_arguments", `${problem} Nothing was sent.`);
}

async function issueToken(access: Access): Promise<Reply> {
  const { token, scopes, expires = 0 } = await access.deriveToken();
  const { baseUrl } = access.site;
  return {
    text: stringify({ token, scopes, expires: new Date(expires).toISOString(), baseUrl, docs: `${baseUrl}/v1/docs` }),
  };
}

export async function describeAll(access: Access, { names = [], language }: Arguments): Promise<Reply> {
  if (names.length === 0 || names.length > MAX_NAMES)
    throw new SluiceError("invalid_arguments", `describe takes 1 to ${MAX_NAMES} names.`);
  const texts: string[] = [];
  let room = access.settings.limits.replyChars;
  let failures = 0;
  for (const [index, name] of names.entries()) {
    const share = Math.floor(room / (names.length - index)) - 2;
    const text = await access.catalog.describe(name, { budget: share, language }).catch((error: unknown) => {
      failures++;
      return errorText(asSluiceError(error));
    });
    texts.push(clip(text, Math.max(share, room - 300 * (names.length - index - 1) - 2)));
    room -= (texts.at(-1)?.length ?? 0) + 2;
  }
  return { text: texts.join("\n\n"), isError: failures === names.length || undefined };
}

function startRun(access: Access, name: string, args: Arguments, attendance: Attendance): Promise<Outcome> {
  const { code, resume, language = "typescript", dryRun, only, timeoutMs, path, calls, parallel } = args;
  const ways = name === "execute" ? [code, resume] : [path, calls, resume];
  if (ways.filter((way) => way !== undefined).length !== 1)
    throw new SluiceError(
      "invalid_arguments",
      `${name} needs exactly one of ${name === "execute" ? "code and resume" : "path, calls and resume"}.`,
    );
  if (resume !== undefined) {
    if (dryRun)
      throw new SluiceError(
        "invalid_arguments",
        "A run keeps the options that it started with, so resume cannot be a dry run.",
      );
    return access.runs.resume(resume, attendance);
  }
  if (code !== undefined)
    return access.runs.execute(
      code,
      language,
      { dryRun, only, timeoutMs: timeoutMs && timeoutMs > 0 ? timeoutMs : undefined },
      attendance,
    );
  requireWholeBatch(args);
  return access.runs.call(calls ? { calls, parallel } : { path, args: args.args }, { dryRun }, attendance);
}

/** Runs one of the gateway's tools. A run comes back as its outcome, since its surface may still ask a person. */
export async function runTool(
  access: Access,
  name: string,
  written: unknown,
  attendance: Attendance,
): Promise<Reply | Outcome> {
  const given = fromText(name, written);
  if (access.direct) {
    const { RESUME, callOperation } = await import("./operation-tools.ts");
    if (name !== RESUME.name) return callOperation(access, name, given, attendance);
    return access.runs.resume(parse(RESUME, isObject(given) ? given : {}).resume ?? "", attendance);
  }
  // Only the schemas are needed, and naming the sources takes longer the more there are.
  const tools = schemas.get(access.settings) ?? toolDefinitions(access, "");
  schemas.set(access.settings, tools);
  const tool = tools.find((each) => each.name === name);
  if (!tool) {
    const operation = (await pinnedOperations(access)).get(name);
    if (operation) return access.runs.call({ path: operation.path, args: given }, {}, attendance);
    const known = tools.map((each) => each.name);
    throw new SluiceError(
      "not_found",
      `There is no tool "${name}".${didYouMean(name, known)} The tools are ${known.join(", ")}; operations are called through them.`,
    );
  }
  const args = parse(tool, isObject(given) ? given : {});
  if (name === "token") return issueToken(access);
  if (name === "search") {
    const text = await access.catalog.searchText(args.query ?? "", args);
    const { unapplied } = access.site;
    return { text: unapplied ? clip(`// Note: ${unapplied}\n${text}`, access.settings.limits.replyChars) : text };
  }
  return name === "describe" ? describeAll(access, args) : startRun(access, name, args, attendance);
}

/** What the model reads for an outcome. With `waits`, no form is asking, and resuming waits for the answer. */
export async function replyTo(access: Access, outcome: Outcome, advice?: string, waits = false): Promise<Reply> {
  if (access.direct && outcome.status === "done")
    return (await import("./operation-tools.ts")).operationReply(access, outcome);
  const { limits, mcp } = access.settings;
  const link = outcome.plan && waits ? await access.approvalLink(outcome) : outcome.link;
  const { configFile: file, baseUrl, unapplied } = access.site;
  const config = file ? ` --config ${shellWord(file)}` : "";
  const stale = unapplied && /^(config|not_found)$/.test(outcome.error?.code ?? "") ? [unapplied] : [];
  const { value, ...rest } = { ...outcome, warnings: [...outcome.warnings, ...stale] };
  const wording = {
    flags: baseUrl ? ` --url ${baseUrl}` : config,
    ...{ advice, link, waits },
    tool: access.direct ? "resume" : mcp.tools.includes("execute") ? "execute" : "call",
  };
  // A host takes whatever is no error for the operation's result.
  if (access.direct) return { ...replyFor(rest, limits.replyChars, wording), isError: true };
  return value instanceof Encoded
    ? access.compute(replyTask, value.json.length, rest, value.json, limits.replyChars, wording)
    : replyFor({ ...rest, value }, limits.replyChars, wording);
}

export function failureReply(access: Access, error: unknown): Reply {
  return {
    text: clip(errorText(asSluiceError(error, "unavailable")), access.settings.limits.replyChars),
    isError: true,
  };
}
