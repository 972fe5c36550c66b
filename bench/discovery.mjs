// What each step of discovery on the command line costs an agent, in o200k tokens, with GitHub's spec.
// Usage: node bench/discovery.mjs FOLDER, where `npm install @octokit/openapi` was run.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { CLI, ENV, jsonFile, median } from "./support/measure.mjs";

const spec = resolve(process.argv[2], "node_modules/@octokit/openapi/generated/api.github.com.json");
const config = jsonFile({ sources: { github: { type: "openapi", spec, baseUrl: "http://127.0.0.1:9" } } });
const cli = (...args) =>
  execFileSync(process.execPath, [CLI, ...args, "--config", config], { env: ENV, encoding: "utf8" });

const camel = (name) => name.replace(/-(.)/g, (_, letter) => letter.toUpperCase());

function measure(title, commands) {
  const tokens = commands.map((args) => countTokens(cli(...args)));
  console.log(`${title}: median ${median(tokens)}, largest ${Math.max(...tokens)} tokens over ${tokens.length}`);
}

try {
  const ids = Object.values(JSON.parse(readFileSync(spec, "utf8")).paths).flatMap((item) =>
    Object.values(item).flatMap(({ operationId }) => operationId ?? []),
  );
  const sample = ids.filter((_, index) => index % 12 === 0);
  const groups = new Set(ids.map((id) => camel(id.split("/")[0])));
  measure("generate rules", [["generate", "rules"]]);
  measure("context, list, list github", [["context"], ["list"], ["list", "github"]]);
  measure(
    "list github GROUP",
    [...groups].map((group) => ["list", "github", group]),
  );
  measure(
    "search",
    sample.map((id) => ["search", id.replace(/\W/g, " ")]),
  );
  measure(
    "call PATH --help",
    sample.map((id) => ["call", `github.${camel(id).replace("/", ".")}`, "--help"]),
  );
  measure(
    "describe PATH",
    sample.map((id) => ["describe", `github.${camel(id).replace("/", ".")}`]),
  );
} finally {
  cli("daemon", "stop");
}
