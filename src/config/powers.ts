import { getField } from "../core/fields.ts";
import { sha256 } from "../core/hash.ts";
import { canonical, isObject, type JsonObject } from "../core/json.ts";
import { DECISIONS, type Decision, EFFECTS } from "../core/outcome.ts";
import { PERSONAL_KINDS } from "./abilities.ts";
import { type Config, readConfig } from "./load.ts";
import type { Settings } from "./settings.ts";
import { VARIABLE } from "./variables.ts";

/**
 * What a config starts and permits, by the name of each part. It holds hashes, never a credential. A key that is not
 * named in this file is `fixed`, so any edit of it needs trust, deleting it included.
 */
export interface Powers {
  /** Must stay as it is. A key that has its default is left out. */
  fixed: Record<string, string>;
  /** May lose items. */
  sets: Record<string, string[]>;
  /** May go down. */
  levels: Record<string, number>;
  rules: { hash: string; decision: Decision }[];
}

/** Keys that can be taken away, whole or an item at a time. */
const REMOVABLE = [
  ...["read", "write", "hosts", "programs", "env"].map((kind) => `sandbox.allow.${kind}`),
  ...["secret", ...PERSONAL_KINDS].map((kind) => `privacy.unmask.${kind}`),
  ...["sandbox.packages", "sandbox.workspace", "search.embedder", "mcp.pin"],
  ...["server.allowedHosts", "server.allowedOrigins", "server.oidc"],
];

function levelsOf({ policy, limits, sandbox, privacy, mcp, tracing }: Settings): Powers["levels"] {
  return {
    ...Object.fromEntries(EFFECTS.map((effect) => [`policy.${effect}`, -DECISIONS.indexOf(policy[effect])])),
    ...Object.fromEntries(Object.entries(limits).map(([name, cap]) => [`limits.${name}`, cap])),
    // Both count, since the same rate over a longer period allows a larger burst.
    "policy.rateLimit.calls": policy.rateLimit?.calls ?? Number.MAX_VALUE,
    "policy.rateLimit.perMs": -(policy.rateLimit?.perMs ?? 0),
    "policy.approvalTtlMs": policy.approvalTtlMs,
    "sandbox.engine": Number(sandbox.engine !== "quickjs"),
    "sandbox.python": Number(sandbox.python),
    "sandbox.typecheck": Number(!sandbox.typecheck),
    "privacy.secrets": Number(!privacy.secrets),
    "mcp.waitMs": mcp.waitMs,
    "tracing.payloads": Number(tracing.payloads),
  };
}

export function variablesIn(part: unknown): string[] {
  if (typeof part === "string") return [...part.matchAll(VARIABLE)].map(([, name = ""]) => name);
  return typeof part === "object" && part !== null ? Object.values(part).flatMap(variablesIn) : [];
}

export function sourceLabel(name: string): string {
  return `the source "${name}"`;
}

export function powersOf({ written, settings, dotEnv }: Config): Powers {
  // A value in `.env` can become a command or an address, so it is part of whatever uses it.
  const hash = (part: unknown): string => sha256(canonical([part, variablesIn(part).map((name) => dotEnv[name])]));
  const { policy, privacy, mcp, llm } = settings;
  const levels = levelsOf(settings);
  const fixed: Powers["fixed"] = {};
  const sets: Powers["sets"] = {
    "mcp.tools": mcp.tools,
    "privacy.pii": PERSONAL_KINDS.filter((kind) => privacy.pii !== true && !(privacy.pii || []).includes(kind)),
    "policy.rules": [],
  };
  const add = (name: string, items: unknown[]): void => {
    sets[name] = [...(sets[name] ?? []), ...items.map(hash)];
  };
  const defaults = readConfig({}).settings;
  const visit = (path: string, value: unknown): void => {
    if (value === undefined) return;
    if (REMOVABLE.includes(path)) add(path, [value].flat());
    // Even where an edit narrows, a variable in it would show its value in an error or a description.
    else if (Object.hasOwn(levels, path) || Object.hasOwn(sets, path)) add(path, [value].flat().filter(hasVariables));
    else if (isObject(value)) for (const [key, inner] of Object.entries(value)) visit(`${path}.${key}`, inner);
    else if (canonical(value) !== canonical(getField(defaults, path))) fixed[path] = hash(value);
  };
  for (const [key, section] of Object.entries(written))
    if (key === "llm") add(key, llm.enabled || llm.provider || hasVariables(section) ? [section] : []);
    else if (!["$schema", "sources", "mcpServers"].includes(key)) visit(key, section);
  for (const section of ["sources", "mcpServers"] as const)
    for (const [name, entry] of Object.entries(settings[section]))
      add(sourceLabel(name), formsOf(section, isObject(entry) ? entry : {}));
  return { fixed, sets, levels, rules: rulesOf(policy) };
}

function hasVariables(part: unknown): boolean {
  return variablesIn(part).length > 0;
}

/** What trust in a source's entry covers. A plain description is free, and so is switching it off. */
function formsOf(section: string, { description, disabled, ...entry }: JsonObject): unknown[] {
  if (disabled === true) return [];
  const off = section === "mcpServers" ? [[section, { ...entry, enabled: false }]] : [];
  return [[section, entry], ...off, ...[description, disabled].filter(hasVariables)];
}

export function rulesOf({ rules }: Settings["policy"]): Powers["rules"] {
  return rules.map((rule) => ({ hash: sha256(canonical(rule)), decision: rule.decision }));
}

/** The parts of `next` that differ from `before` in a way that is not known to narrow. */
export function widenings(before: Powers, next: Powers): string[] {
  // Trust from an earlier release lacks the keys that came later, which then had their defaults.
  const usual = powersOf(readConfig({}));
  const found = [
    ...Object.entries(next.sets)
      .filter(([name, items]) => {
        const trusted = new Set(before.sets[name] ?? usual.sets[name]);
        return !items.every((item) => trusted.has(item));
      })
      .map(([name]) => name),
    ...Object.keys({ ...before.fixed, ...next.fixed }).filter((name) => next.fixed[name] !== before.fixed[name]),
    ...Object.entries(next.levels)
      .filter(([name, level]) => !(level <= (before.levels[name] ?? usual.levels[name] ?? Number.NaN)))
      .map(([name]) => name),
    ...(onlyNarrows(before.rules, next.rules) ? [] : ["policy.rules"]),
  ];
  return [...new Set(found)];
}

/** True when the new rules are the old ones in order, less some `allow`s and plus some `deny`s. */
export function onlyNarrows(before: Powers["rules"], next: Powers["rules"]): boolean {
  let at = 0;
  for (const rule of next) {
    let ahead = at;
    while (before[ahead]?.decision === "allow" && before[ahead]?.hash !== rule.hash) ahead++;
    if (before[ahead]?.hash === rule.hash) at = ahead + 1;
    else if (rule.decision !== "deny") return false;
  }
  return before.slice(at).every((rule) => rule.decision === "allow");
}
