// Sluice against a client that talks straight to server-everything.
// Usage: node bench/speed.mjs [CATALOGUES] [--only spawn,run,call,compute,catalogue,cli,data,memory]
// CATALOGUES is a folder of `tools/list` answers. Without it, the large catalogues are made up.
import { parseArgs } from "node:util";
import { readCatalogues } from "./support/measure.mjs";
import { measureSpeed } from "./support/speed.mjs";

const { values, positionals } = parseArgs({ options: { only: { type: "string" } }, allowPositionals: true });
await measureSpeed({ catalogues: positionals[0] && readCatalogues(positionals[0]), only: values.only?.split(",") });
