import { spawn } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { SluiceError } from "../core/errors.ts";
import { findOptional } from "../system/optional.ts";
import { childEnv, killTree, OWN_GROUP, supervise, tailOf } from "../system/process.ts";

const MAX_OUTPUT_CHARS = 1_000_000;

/** As loose as scripts are written: this is to catch wrong names and arguments, not missing annotations. */
const compilerOptions = {
  strict: false,
  noEmit: true,
  skipLibCheck: true,
  target: "esnext",
  module: "esnext",
  lib: ["esnext"],
  types: [],
};

export interface Diagnostic {
  line: number;
  code: number;
  message: string;
}

export function findTypeScript(): string {
  return join(dirname(findOptional("typescript", "Type checking", "typescript/package.json")), "bin/tsc");
}

/** What the compiler says of a script. Its command is the one interface that TypeScript 5, 6 and 7 share. */
export async function compile(script: string, declarations: string, timeoutMs: number): Promise<Diagnostic[]> {
  const tsc = findTypeScript();
  const dir = await mkdtemp(join(tmpdir(), "sluice-check-"));
  try {
    // Without `noResolve`, an import would have the compiler read, and quote, any file.
    const project = { compilerOptions: { ...compilerOptions, noResolve: true }, files: ["script.ts", "sources.d.ts"] };
    const files = { "script.ts": script, "sources.d.ts": declarations, "tsconfig.json": JSON.stringify(project) };
    await Promise.all(Object.entries(files).map(([name, text]) => writeFile(join(dir, name), text)));
    const child = supervise(
      spawn(process.execPath, [tsc, "--pretty", "false"], { ...OWN_GROUP, cwd: dir, env: childEnv() }),
    );
    const [stdout, stderr] = [tailOf(child.stdout, MAX_OUTPUT_CHARS), tailOf(child.stderr)];
    const timer = setTimeout(() => killTree(child), timeoutMs);
    const status = await new Promise((resolve, reject) => child.on("close", resolve).on("error", reject)).finally(() =>
      clearTimeout(timer),
    );
    if (status === null)
      throw new SluiceError("limit_exceeded", `The type check took over ${timeoutMs} ms. Use simpler types.`);
    const found = [...stdout().matchAll(/^script\.ts\((\d+),\d+\): error TS(\d+): (.*(?:\r?\n +.*)*)/gm)];
    if (status !== 0 && found.length === 0)
      throw new SluiceError("unavailable", `The type checker failed: ${stdout().slice(0, 500)} ${stderr()}`);
    return found.map(([, line, code, message = ""]) => ({ line: Number(line), code: Number(code), message }));
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}
