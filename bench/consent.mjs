// Compares generated sequences of scripts, answers, restarts and edits with a model of the manual.
// Usage: node bench/consent.mjs [SEQUENCES] [SEED] [--build FOLDER] [--sent-only]. FOLDER is another build's dist.
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { tryConsent } from "../test/support/consent-trial.mjs";
import { HOME } from "./support/measure.mjs";

const options = { build: { type: "string" }, "sent-only": { type: "boolean" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const [sequences = 10_000, seed = 2026] = positionals.map(Number);
const { createGateway } = await import(
  values.build ? pathToFileURL(resolve(values.build, "index.js")) : "../dist/index.js"
);
// An edit that waits for trust is part of the trial, and each gives a warning.
process.removeAllListeners("warning");
console.log(await tryConsent({ createGateway, dir: HOME, sequences, seed, accounts: !values["sent-only"] }));
console.log("Every write, pause and refusal was as the model has it.");
