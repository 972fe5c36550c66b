import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { hasPermissions } from "../../config/abilities.ts";
import type { Config } from "../../config/load.ts";
import { sluiceHome } from "../../config/places.ts";
import { FORMAT_GLOBALS, SLUICE_GLOBALS } from "../../core/globals.ts";
import { distFile } from "../../system/package.ts";
import type { Engine } from "../engine.ts";
import { prepareTask } from "../tasks.ts";
import { ProcessPool } from "./pool.ts";
import { denoBinary, flag, type Launch } from "./process.ts";

/** Deno's names for permissions, and the config's. */
const KEYS: Record<string, string> = { read: "read", write: "write", net: "hosts", run: "programs", env: "env" };

function refusal(permission: string): string {
  return Object.hasOwn(KEYS, permission)
    ? `A person can permit that with sandbox.allow.${KEYS[permission]} in the config.`
    : "No setting permits that. Packages come from sandbox.packages in the config.";
}

async function permissionsOf({
  settings,
  dir,
  file,
  variables,
}: Config): Promise<Pick<Launch, "args" | "cwd" | "env">> {
  const { allow, workspace, packages } = settings.sandbox;
  const paths = (list: string[]): string[] => [...list, workspace ?? []].flat().map((path) => resolve(dir, path));
  const cwd = resolve(dir, workspace ?? ".");
  mkdirSync(cwd, { recursive: true });
  const entry = distFile("deno/child.js");
  const installed = packages.length
    ? [await (await import("./packages.ts")).installPackages(packages, dir, entry)]
    : [];
  // Through these, a script could read credentials or loosen its own policy.
  const guarded = [sluiceHome(), ...(file ? [file, join(dir, ".env")] : [])];
  return {
    cwd,
    env: Object.fromEntries(
      allow.env.flatMap((name) => (variables[name] === undefined ? [] : [[name, variables[name]]])),
    ),
    args: [
      ...flag("allow-read", [...paths(allow.read), ...installed]),
      ...flag("allow-write", paths(allow.write)),
      ...flag("allow-net", allow.hosts),
      ...flag(
        "allow-run",
        allow.programs.map((program) => (/[\\/]/.test(program) ? resolve(dir, program) : program)),
      ),
      ...flag("allow-env", allow.env),
      ...flag("deny-read", guarded),
      ...flag("deny-write", guarded),
      ...(installed[0] ? ["--node-modules-dir=manual", join(installed[0], "child.js")] : ["--no-npm", entry]),
      "permitted",
    ],
  };
}

/** The full runtime: a Deno process for each run, with no permission but those that the config gives. */
export async function createDeno(config: Config): Promise<Engine> {
  const { sandbox, limits } = config.settings;
  const binary = denoBinary("deno", "The Deno engine");
  const permitted = hasPermissions(sandbox);
  const access = permitted ? await permissionsOf(config) : { args: ["--no-npm", distFile("deno/child.js")] };
  const pool = new ProcessPool(
    { binary, heapMb: limits.memoryMb + 16, ...access },
    { permitted, json: (text) => text, refusal },
  );
  const names = await pool.borrow(({ ready }) => ready);
  const globals = new Set([...(Array.isArray(names) ? names : []), ...SLUICE_GLOBALS, ...Object.keys(FORMAT_GLOBALS)]);
  return {
    replayable: !permitted,
    prepare: (code, compute) => compute(prepareTask, code.length, code, true),
    provides: (name) => globals.has(name) || name === "arguments",
    start: ({ code }, setup, listener) => pool.start(code, setup, listener),
    retire: () => pool.retire(),
    close: () => pool.close(),
  };
}
