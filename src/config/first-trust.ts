// The first format of trust.json. Files in it keep working, and new files hold it too, for a release that knows no other.
import { sha256 } from "../core/hash.ts";
import { canonical, isObject, type JsonObject } from "../core/json.ts";
import { DECISIONS, type Decision, EFFECTS } from "../core/outcome.ts";
import type { Config } from "./load.ts";
import { onlyNarrows, type Powers, rulesOf, sourceLabel, variablesIn } from "./powers.ts";
import { VARIABLE } from "./variables.ts";

export interface FirstTrust {
  /** A hash for each source and each other section that can reach outside. */
  parts: Record<string, string>;
  defaults: Decision[];
  rules: Powers["rules"];
  limits: Record<string, number>;
}

const JUDGED_APART = ["$schema", "sources", "mcpServers", "policy", "limits", "mcp"];

function enabled(section: JsonObject): [string, JsonObject][] {
  return Object.entries(section)
    .map(([name, entry]): [string, JsonObject] => [name, isObject(entry) ? entry : {}])
    .filter(([, entry]) => entry.disabled !== true);
}

export function firstTrustOf({ written, settings, dotEnv }: Config): FirstTrust {
  const hash = (part: unknown): string => {
    const text = canonical(part);
    return sha256(canonical([text, [...text.matchAll(VARIABLE)].map(([, name = ""]) => dotEnv[name])]));
  };
  const parts: Record<string, string> = {};
  for (const [name, source] of [...enabled(settings.sources), ...enabled(settings.mcpServers)])
    parts[sourceLabel(name)] = hash({ ...source, description: undefined, disabled: undefined });
  for (const [key, section] of Object.entries(written))
    if (!JUDGED_APART.includes(key)) parts[`"${key}"`] = hash(section);
  if (settings.mcp.tools.includes("token")) parts["the token tool"] = "on";
  const { policy } = settings;
  const { cpuMs, memoryMb, timeoutMs, calls, resultMb } = settings.limits;
  const rateLimit = policy.rateLimit ? policy.rateLimit.calls / policy.rateLimit.perMs : Number.MAX_VALUE;
  return {
    parts,
    defaults: EFFECTS.map((effect) => policy[effect]),
    rules: rulesOf(policy),
    limits: { cpuMs, memoryMb, timeoutMs, calls, resultMb, rateLimit, approvalTtlMs: policy.approvalTtlMs },
  };
}

/** What a config has beyond such trust. What the format did not record counts too, if the files have been `touched`. */
export function beyondFirstTrust(before: FirstTrust, config: Config, touched: boolean): string[] {
  const next = firstTrustOf(config);
  const { sources, mcpServers } = config.settings;
  const strictness = (decision: Decision | undefined): number => DECISIONS.indexOf(decision ?? "deny");
  const servers = enabled(mcpServers);
  const unrecorded = [
    ...enabled(sources).filter(([name]) => servers.some(([other]) => other === name)),
    ...[...enabled(sources), ...servers].filter(([, { description }]) => variablesIn(description).length > 0),
  ].map(([name]) => sourceLabel(name));
  const sameRules = canonical(before.rules) === canonical(next.rules);
  const rulesHold = sameRules || (onlyNarrows(before.rules, next.rules) && !variablesIn(config.written.policy).length);
  const found = [
    ...Object.keys(next.parts).filter((part) => next.parts[part] !== before.parts[part]),
    ...Object.keys(before.parts).filter((part) => part.startsWith('"') && !Object.hasOwn(next.parts, part)),
    ...(touched ? unrecorded : []),
    ...EFFECTS.filter((_, at) => strictness(next.defaults[at]) < strictness(before.defaults[at])).map(
      (effect) => `policy.${effect}`,
    ),
    ...(rulesHold ? [] : ["policy.rules"]),
    ...Object.keys(next.limits).filter((name) => (next.limits[name] ?? 0) > (before.limits[name] ?? 0)),
  ];
  return [...new Set(found)];
}
