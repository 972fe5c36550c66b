// Fails when an import points the wrong way: a folder of src/ may import only from itself and from lower layers.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";

/** Lowest first. `.` is the files directly in src/, which wire the rest together. */
const LAYERS = [
  ["core"],
  ["config", "schema", "store", "data"],
  ["net", "sandbox", "privacy"],
  ["auth"],
  ["sources", "catalog"],
  ["pipeline"],
  ["runs"],
  ["builtins", "telemetry"],
  ["."],
  ["surfaces"],
];

const root = process.argv[2] ?? "src";
const folderOf = (file) => (relative(root, file).includes(sep) ? relative(root, file).split(sep)[0] : ".");
const layerOf = (folder) => LAYERS.findIndex((layer) => layer.includes(folder));
const inGuest = (file) => file.includes(join("sandbox", "guest"));

const faults = [];
for (const name of readdirSync(root, { recursive: true }).filter((file) => /(?<!\.test)\.tsx?$/.test(file))) {
  const file = join(root, name);
  const from = folderOf(file);
  if (layerOf(from) === -1) faults.push(`${file}: give the folder "${from}" a layer in scripts/check-imports.mjs`);
  for (const [, specifier] of readFileSync(file, "utf8").matchAll(/(?:from|import)\s*\(?"(\.[^"]+)"/g)) {
    const target = join(dirname(file), specifier);
    const to = folderOf(target);
    // The library's entry exports the adapters for agent frameworks, which are a surface.
    if (to !== from && layerOf(to) >= layerOf(from) && name !== "index.ts")
      faults.push(`${file}: ${from} may not import from ${to} (${specifier})`);
    if (inGuest(file) && !inGuest(target))
      faults.push(`${file}: code that runs in the sandbox may not import from outside it (${specifier})`);
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length ? 1 : 0;
