// The library does not list a source's operations, so benchmarks that visit every one use a build of the inner parts.
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = new URL("../../", import.meta.url);
const output = new URL("node_modules/.cache/sluice-bench/inner.mjs", root);
await build({
  stdin: {
    contents:
      'export { Hub } from "./hub.ts"; export { readConfig } from "./config/load.ts"; export { LOCAL } from "./core/outcome.ts"; export { Ranker } from "./catalog/search/ranker.ts"; export { TUNING } from "./catalog/search/tuning.ts";',
    resolveDir: fileURLToPath(new URL("src", root)),
  },
  outfile: fileURLToPath(output),
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
});
export const { Hub, readConfig, LOCAL, Ranker, TUNING } = await import(output);

/** A hub with one source, called `api`, already listed. */
export async function openSpec(source) {
  const hub = await Hub.open(readConfig({ sources: { api: source } }));
  const slot = hub.catalog.slot("api");
  await slot.load();
  return { hub, slot, describe: (name) => hub.discovery.describe(name, LOCAL) };
}
