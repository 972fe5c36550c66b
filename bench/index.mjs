// `npm run bench [-- CATALOGUES]`: the benchmarks that need nothing else installed. docs/benchmarks.md has the rest.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const args = process.argv.slice(2);
if (args.length === 0) console.log("Give a folder of tools/list answers to measure tokens too.");
for (const name of [...(args.length ? ["context", "tasks"] : []), "speed", "query"]) {
  console.log(`\n== ${name}`);
  execFileSync(process.execPath, [fileURLToPath(new URL(`${name}.mjs`, import.meta.url)), ...args], {
    stdio: "inherit",
  });
}
