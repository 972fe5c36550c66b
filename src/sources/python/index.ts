import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { milliseconds } from "../../config/settings.ts";
import { afterSuccess, SluiceError } from "../../core/errors.ts";
import { Encoded } from "../../core/json.ts";
import type { Listing, Source } from "../../core/source.ts";
import { distFile } from "../../system/package.ts";
import { environmentOf, processKeys } from "../environment.ts";
import { configPath } from "../files.ts";
import { ProcessPool } from "../process-pool.ts";
import { programFiles, pythonModule } from "../program-files.ts";
import { COMMON, IDLE_MS, MAX_PROCESS_SESSIONS, Sessions, sessionKeys } from "../sessions.ts";
import { jsonTask } from "../tasks.ts";
import { sourceType } from "../type.ts";

const IMPORT_MS = 120_000;

const keys = {
  module: z.string().min(1).describe("A .py file, or a name to import."),
  python: z.string().min(1).optional().describe("The interpreter, such as .venv/bin/python."),
  processes: z
    .number()
    .int()
    .min(1)
    .max(64)
    .default(1)
    .describe("How many of a caller's calls run at once, each in its own process."),
  ...processKeys,
  ...sessionKeys,
  idleMs: milliseconds.optional().describe("How long a caller's unused processes keep running."),
};

export default sourceType(keys, (options, context): Source => {
  const { python = process.platform === "win32" ? "python" : "python3" } = options;
  const isPath = /\.py$|[\\/]/i.test(options.module);
  const module = isPath ? configPath(context.dir, options.module) : options.module;
  if (isPath && !existsSync(module)) throw new SluiceError("config", `There is no file ${module}. Check "module".`);
  const program = {
    command: /[\\/]/.test(python) ? configPath(context.dir, python) : python,
    args: ["-B", "-X", "utf8", distFile("python/sluice_runner.py"), module],
    ...environmentOf(options, context),
    size: options.processes,
    maxMb: context.limits.resultMb,
    advice: 'Install Python 3, or name an interpreter with "python".',
  };
  context.uses?.(
    programFiles(isPath ? [module, join(module, "__init__.py")] : pythonModule(module, program.cwd), program.cwd),
  );
  const open = (): ProcessPool => new ProcessPool(program);
  // Where there is only one session, nobody needs its place, and the module keeps its state.
  const several = context.team && options.session === "caller";
  const { maxSessions = MAX_PROCESS_SESSIONS, idleMs = several ? IDLE_MS : undefined } = options;
  const sessions = new Sessions<ProcessPool>({ ...options, maxSessions, idleMs }, context);
  return {
    fixedListing: true,
    passesOn: () => true,
    list: () =>
      sessions.use({ owner: COMMON, open }, (pool) => pool.ask<Listing>(null, AbortSignal.timeout(IMPORT_MS))),
    invoke: ({ native }, args, call) =>
      sessions.use({ owner: sessions.ownerFor(call.caller.name), open, call }, async (pool) => {
        const text = await pool.askJson({ name: native, args }, call.signal, call.caller.name);
        const json = await call.compute(jsonTask, text.length, text).catch(afterSuccess);
        return { value: new Encoded(json ?? afterSuccess("The function's result is no JSON.")) };
      }),
    close: () => sessions.close(),
  };
});
