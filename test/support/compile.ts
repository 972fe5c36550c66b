import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { ROOT, scratch } from "./index.ts";

/** What the TypeScript compiler says of these files under strict checking. Empty when they compile. */
export function compileErrors(files) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    target: "es2023",
    module: "esnext",
    lib: ["es2023"],
    types: [],
  };
  const dir = scratch({ ...files, "tsconfig.json": { compilerOptions } });
  const { stdout, stderr } = spawnSync(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc"), "-p", dir], {
    encoding: "utf8",
  });
  return stdout + stderr;
}
