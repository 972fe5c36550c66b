import { spawn } from "node:child_process";
import * as z from "zod";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import type { CallContext, OperationSpec, Schema, Source } from "../../core/source.ts";
import { childEnv, killTree, OWN_GROUP, supervise } from "../../system/process.ts";
import { requireWellFormed } from "../characters.ts";
import { environmentOf, processKeys } from "../environment.ts";
import { captureOutput, maxOutputKb, PROGRAM_RESULT } from "../output.ts";
import { objectOf, TEXT } from "../schemas.ts";
import { sourceType } from "../type.ts";
import { helpCommand, helpFor, parseHelp } from "./help.ts";
import { isInstalled } from "./installed.ts";
import { argvOf, type Command, command, fill, namesIn, parameterNames, problemOf, valuesOf } from "./template.ts";

const HELP_MS = 5000;

const keys = { commands: z.record(z.string(), command), ...processKeys, maxOutputKb };

function inputOf(entry: Command, help: Map<string, string>): Schema {
  const properties: Record<string, Schema> = {};
  const required: string[] = [];
  for (const name of parameterNames(entry)) {
    const { optional, flag, type = "string", ...keywords } = entry.params[name] ?? {};
    properties[name] = {
      description: helpFor(name, entry, help),
      ...keywords,
      type: flag ? "boolean" : type,
      ...(type === "array" && { items: TEXT }),
    };
    if (!optional && !flag && !("default" in keywords)) required.push(name);
  }
  return objectOf(properties, required);
}

export default sourceType(keys, (options, context, { locate }): Source => {
  const commands = new Map(Object.entries(options.commands));
  for (const [name, entry] of commands) {
    const problem = problemOf(entry);
    if (problem) throw new SluiceError("config", `${locate(["commands", name])}: ${problem}`);
  }
  const { cwd, env } = environmentOf(options, context);
  const closing = new AbortController();

  function execute(
    [program = "", ...args]: string[],
    stdin: string,
    call: Pick<CallContext, "signal" | "warn">,
  ): Promise<JsonObject> {
    const signal = AbortSignal.any([call.signal, closing.signal]);
    return new Promise<JsonObject>((resolve, reject) => {
      signal.throwIfAborted();
      const child = supervise(spawn(program, args, { ...OWN_GROUP, cwd, env: childEnv(env) }));
      const finish = captureOutput([child.stdout, child.stderr], options.maxOutputKb, (message) => call.warn(message));
      const stop = (): void => killTree(child);
      signal.addEventListener("abort", stop);
      child.stdin.on("error", () => {}).end(stdin);
      child.on("error", reject);
      child.on("exit", () => signal.removeEventListener("abort", stop));
      child.on("close", (code, killedBy) =>
        killedBy && closing.signal.aborted
          ? reject(new SluiceError("unavailable", `The source was closed while ${program} ran.`, { unanswered: true }))
          : resolve(finish(code, killedBy)),
      );
    }).catch((error: unknown) => {
      if (error instanceof SluiceError) throw error;
      const cause = systemCode(error) === "ENOENT" ? "it is not installed, or not on PATH" : messageOf(error);
      throw new SluiceError("unavailable", `Cannot run ${program}: ${cause}.`);
    });
  }

  function prepare({ native }: OperationSpec, args: JsonObject): { argv: string[]; stdin: string } {
    const entry = commands.get(native);
    if (!entry) throw new SluiceError("not_found", `${context.name} has no command ${native}.`);
    requireWellFormed(Object.values(args));
    return { argv: argvOf(entry, args), stdin: fill(entry.stdin ?? "", valuesOf(entry, args)) };
  }

  return {
    cacheListing: [...commands.values()].some(({ help }) => help),
    async list() {
      const warnings: string[] = [];
      const readHelp = async (entry: Command): Promise<string> => {
        const warn = (message: string): void => void warnings.push(message);
        const page = await execute(helpCommand(entry), "", { signal: AbortSignal.timeout(HELP_MS), warn }).catch(
          (error: unknown) => warn(messageOf(error)),
        );
        return page ? `${page.stdout}\n${page.stderr}` : "";
      };
      const operations = [...commands].map(async ([native, entry]) => ({
        native,
        effect: entry.effect,
        description: entry.description ?? `Runs \`${entry.run.flat().join(" ")}\`.`,
        input: inputOf(entry, parseHelp(entry.help ? await readHelp(entry) : "")),
        output: PROGRAM_RESULT,
      }));
      return { operations: await Promise.all(operations), warnings };
    },
    async probe() {
      const programs = new Set([...commands.values()].flatMap(({ run }) => run.flat()[0] ?? []));
      const fixed = [...programs].filter((program) => namesIn(program).length === 0);
      const missing = fixed.filter((program) => !isInstalled(program, cwd, childEnv(env)));
      if (missing.length)
        throw new SluiceError("unavailable", `Cannot run ${missing.join(", ")}: it is not installed, or not on PATH.`);
      return { checked: "Its programs are installed, and none was run" };
    },
    preview: prepare,
    async invoke(operation, args, call) {
      const { argv, stdin } = prepare(operation, args);
      return { value: await execute(argv, stdin, call) };
    },
    close: async () => closing.abort(),
  };
});
