import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import * as z from "zod";
import { sluiceHome } from "../../config/places.ts";
import { SluiceError } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import { quoteLargeIntegers } from "../../core/json.ts";
import type { Limits } from "../../core/outcome.ts";
import { findOptional } from "../../system/optional.ts";
import { distFile } from "../../system/package.ts";
import { ProcessPool } from "../deno/pool.ts";
import { DenoProcess, denoBinary, flag } from "../deno/process.ts";
import type { Engine } from "../engine.ts";
import { unfence } from "../fence.ts";

const PACKAGES = "deno pyodide@314.0.8";
const ENTRY = distFile("deno/python.js");
/** Each may import those before it. */
const MODULES = ["script", "loop", "calls", "helpers", "runtime"].map((name) => distFile(`deno/sluice_${name}.py`));

const parsed = z.union([
  z.object({ error: z.string(), line: z.number().nullable() }),
  z.object({
    uses: z.array(z.object({ root: z.string(), keys: z.array(z.string()), line: z.number() })),
    free: z.array(z.string()),
  }),
]);

/** An interpreter's memory once it has loaded our modules. It is made once, and takes some seconds. */
async function snapshotOf(binary: string, pyodide: string): Promise<string> {
  const inputs = [join(pyodide, "package.json"), ENTRY, ...MODULES].map((file) => readFileSync(file, "utf8"));
  const file = join(sluiceHome(), "python", `${sha256(inputs.join()).slice(0, 16)}.snapshot`);
  if (existsSync(file)) return file;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const draft = `${file}.${crypto.randomUUID()}`;
  const access = [...flag("allow-read", [pyodide, ...MODULES]), ...flag("allow-write", [draft])];
  const maker = new DenoProcess({ binary, heapMb: 512, args: [...access, ENTRY, pyodide, draft, "make", ...MODULES] });
  try {
    await maker.ready;
    renameSync(draft, file);
    return file;
  } finally {
    maker.kill();
    rmSync(draft, { force: true });
  }
}

/** Pyodide is no sandbox by itself, so it runs inside Deno, which gives up its one permission before a script comes. */
export async function createPython(limits: Limits): Promise<Engine> {
  const binary = denoBinary(PACKAGES, "Python");
  const pyodide = dirname(findOptional(PACKAGES, "Python", "pyodide/package.json"));
  const snapshot = await snapshotOf(binary, pyodide);
  const pool = new ProcessPool(
    {
      binary,
      heapMb: limits.memoryMb + 128,
      args: ["--no-npm", ...flag("allow-read", [pyodide, snapshot]), ENTRY, pyodide, snapshot],
    },
    { permitted: false, json: quoteLargeIntegers, refusal: () => "Python scripts act only through sources." },
  );
  return {
    replayable: true,
    async prepare(text) {
      const code = unfence(text);
      const response = await pool.borrow((child) => {
        child.send(["prepare", code]);
        return child.response();
      });
      const found = parsed.parse(JSON.parse(String(response)));
      if ("error" in found) throw new SluiceError("script_error", found.error, { line: found.line ?? undefined });
      return { code, ...found };
    },
    // Its parser leaves out the names that Python and the helpers define.
    provides: () => false,
    start: ({ code }, setup, listener) => pool.start(code, setup, listener),
    retire: () => pool.retire(),
    close: () => pool.close(),
  };
}
