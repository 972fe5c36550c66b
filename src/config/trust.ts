import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { canonical, isObject, type JsonObject } from "../core/json.ts";
import { DECISIONS, type Decision, EFFECTS } from "../core/outcome.ts";
import type { Config } from "./load.ts";
import { stateDirFor } from "./places.ts";
import { VARIABLE } from "./variables.ts";

/** What a config starts and permits. It holds hashes, never a credential. */
export interface Grant {
  /** A hash for each source and each other section that can reach outside. */
  parts: Record<string, string>;
  defaults: Decision[];
  rules: { hash: string; decision: Decision }[];
  limits: Record<string, number>;
}

/** Sections that start nothing and permit nothing, or that are compared in detail. */
const JUDGED_APART = ["$schema", "sources", "mcpServers", "policy", "limits", "mcp"];

export function grantOf({ written, settings, dotEnv }: Config): Grant {
  // A value in `.env` can become a command or an address, so it is part of whatever uses it.
  const hash = (part: unknown): string => {
    const text = canonical(part);
    return sha256(canonical([text, [...text.matchAll(VARIABLE)].map(([, name = ""]) => dotEnv[name])]));
  };
  const parts: Record<string, string> = {};
  for (const [name, entry] of [...Object.entries(settings.sources), ...Object.entries(settings.mcpServers)]) {
    const source: JsonObject = isObject(entry) ? entry : {};
    if (source.disabled !== true)
      parts[`the source "${name}"`] = hash({ ...source, description: undefined, disabled: undefined });
  }
  for (const [key, section] of Object.entries(written))
    if (!JUDGED_APART.includes(key)) parts[`"${key}"`] = hash(section);
  if (settings.mcp.tools.includes("token")) parts["the token tool"] = "on";
  const { policy } = settings;
  const rate = policy.rateLimit ? policy.rateLimit.calls / policy.rateLimit.perMs : Number.MAX_VALUE;
  return {
    parts,
    defaults: EFFECTS.map((effect) => policy[effect]),
    rules: policy.rules.map((rule) => ({ hash: sha256(canonical(rule)), decision: rule.decision })),
    limits: { ...settings.limits, replyChars: 0, rateLimit: rate, approvalTtlMs: policy.approvalTtlMs },
  };
}

/** What `next` starts or permits beyond `before`. Empty when it only narrows. */
export function widenings(before: Grant, next: Grant): string[] {
  const found = Object.keys(next.parts).filter((part) => next.parts[part] !== before.parts[part]);
  const strictness = (decision: Decision | undefined): number => DECISIONS.indexOf(decision ?? "deny");
  EFFECTS.forEach((effect, index) => {
    if (strictness(next.defaults[index]) < strictness(before.defaults[index])) found.push(`policy.${effect}`);
  });
  if (!onlyNarrows(before.rules, next.rules)) found.push("policy.rules");
  return [
    ...found,
    ...Object.keys(next.limits).filter((name) => (next.limits[name] ?? 0) > (before.limits[name] ?? 0)),
  ];
}

/** True when the new rules are the old ones in order, less some `allow`s and plus some `deny`s. */
function onlyNarrows(before: Grant["rules"], next: Grant["rules"]): boolean {
  let at = 0;
  for (const rule of next) {
    let ahead = at;
    while (before[ahead]?.decision === "allow" && before[ahead]?.hash !== rule.hash) ahead++;
    if (before[ahead]?.hash === rule.hash) at = ahead + 1;
    else if (rule.decision !== "deny") return false;
  }
  return before.slice(at).every((rule) => rule.decision === "allow");
}

export function trustFile(configFile: string): string {
  return join(stateDirFor(configFile), "trust.json");
}

export function trust(config: Config): void {
  if (!config.file) return;
  const file = trustFile(config.file);
  writeFileSync(`${file}.${process.pid}`, JSON.stringify(grantOf(config)), { mode: 0o600 });
  renameSync(`${file}.${process.pid}`, file);
}

/** What the config starts or permits that the user has not trusted. */
export function untrusted(config: Config): string[] {
  const file = config.file && trustFile(config.file);
  if (!file || !existsSync(file)) return ["the whole file"];
  const trusted: Grant = JSON.parse(readFileSync(file, "utf8"));
  return widenings(trusted, grantOf(config));
}

export function notTrusted(config: Config, parts: string[]): SluiceError {
  const message = `${config.file} is not trusted (${parts.join(", ")}), and it can start programs. A person should read it, then run \`sluice trust\` in its folder.`;
  return new SluiceError("config", message);
}
