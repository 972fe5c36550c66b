// Fails when imports, those of types included, point the wrong way or go round in a circle.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";

/** Lowest first. A folder of src/ imports only from itself and from lower layers. `.` is the package's entries. */
const LAYERS = [
  ["core"],
  ["system"],
  ["threads"],
  ["config", "schema", "data"],
  ["store"],
  ["net", "sandbox", "privacy", "audit"],
  ["auth", "people"],
  ["sources", "catalog"],
  ["policy"],
  ["changes"],
  ["pipeline", "checks"],
  ["runs"],
  ["builtins", "telemetry"],
  ["gateway"],
  ["surfaces"],
  ["."],
];

/** Surfaces reach these only through the gateway's interface. */
const BEHIND_THE_GATEWAY = ["store", "audit", "people", "policy", "changes", "pipeline", "checks", "runs", "builtins"];

const root = process.argv[2] ?? "src";
const folderOf = (file) => (relative(root, file).includes(sep) ? relative(root, file).split(sep)[0] : ".");
const layerOf = (folder) => LAYERS.findIndex((layer) => layer.includes(folder));
const inGuest = (file) => file.includes(join("sandbox", "guest"));

const imports = new Map(
  readdirSync(root, { recursive: true })
    .filter((name) => /(?<!\.test)\.tsx?$/.test(name))
    .map((name) => join(root, name))
    .map((file) => {
      const found = readFileSync(file, "utf8").matchAll(/(?:from|import)\s*\(?\s*"(\.[^"]+)"/g);
      return [file, [...found].map(([, specifier]) => join(dirname(file), specifier))];
    }),
);

const faults = [];
for (const [file, targets] of imports) {
  const from = folderOf(file);
  if (layerOf(from) === -1) faults.push(`${file}: give the folder "${from}" a layer in scripts/check-imports.mjs`);
  if (imports.has(file.replace(/s(\.tsx?)$/, "$1")) && /s\.tsx?$/.test(file))
    faults.push(`${file}: another file's name differs from this one by a plural alone`);
  for (const target of targets) {
    const to = folderOf(target);
    if (to !== from && layerOf(to) >= layerOf(from)) faults.push(`${file}: ${from} may not import ${target}`);
    if (from === "surfaces" && BEHIND_THE_GATEWAY.includes(to))
      faults.push(`${file}: a surface reaches ${target} only through gateway/access.ts`);
    if (inGuest(file) && !inGuest(target))
      faults.push(`${file}: code that runs in the sandbox may not import ${target}`);
  }
}

const cleared = new Set();
function walk(file, trail) {
  if (trail.includes(file)) faults.push(`a circle: ${[...trail.slice(trail.indexOf(file)), file].join(" → ")}`);
  else if (!cleared.has(file)) {
    for (const target of imports.get(file) ?? []) walk(target, [...trail, file]);
    cleared.add(file);
  }
}
for (const file of imports.keys()) walk(file, []);

for (const fault of new Set(faults)) console.error(fault);
process.exitCode = faults.length ? 1 : 0;
