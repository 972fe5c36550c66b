import { existsSync } from "node:fs";
import * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import { distFile } from "../../core/package.ts";
import type { Listing, Source } from "../../core/source.ts";
import { environmentOf, processKeys } from "../environment.ts";
import { configPath } from "../files.ts";
import { ProcessPool } from "../process-pool.ts";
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
    .describe("How many calls run at once, each in its own process."),
  ...processKeys,
};

export default sourceType(keys, (options, context): Source => {
  const { python = process.platform === "win32" ? "python" : "python3" } = options;
  const isPath = /\.py$|[\\/]/i.test(options.module);
  const module = isPath ? configPath(context.dir, options.module) : options.module;
  if (isPath && !existsSync(module)) throw new SluiceError("config", `There is no file ${module}. Check "module".`);
  const pool = new ProcessPool({
    command: /[\\/]/.test(python) ? configPath(context.dir, python) : python,
    args: ["-B", "-X", "utf8", distFile("python/sluice_runner.py"), module],
    ...environmentOf(options, context),
    size: options.processes,
    maxMb: context.limits.resultMb,
    advice: 'Install Python 3, or name an interpreter with "python".',
  });
  return {
    list: () => pool.ask<Listing>(null, AbortSignal.timeout(IMPORT_MS)),
    invoke: async ({ native }, args, call) => ({ value: await pool.ask({ name: native, args }, call.signal) }),
    close: () => pool.close(),
  };
});
