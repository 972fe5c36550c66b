import { readFileSync, utimesSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readConfig, readConfigFile } from "../src/config/load.ts";
import { powersOf, widenings } from "../src/config/powers.ts";
import { trust, trustFile, untrusted } from "../src/config/trust.ts";
import { configFile, sluice } from "./support/index.ts";

const deny = { match: "a.*", decision: "deny" };
const BASE = {
  sources: { a: { command: "a", env: { MODE: "${MODE}" } } },
  mcpServers: { on: { command: "on" }, off: { command: "off", enabled: false } },
  policy: { rules: [deny, { match: "on.*", decision: "allow" }], rateLimit: { calls: 10 } },
  limits: { calls: 5 },
  privacy: { pii: ["email"], unmask: { email: ["a"] } },
  sandbox: { engine: "deno", allow: { read: ["x", "y"] }, typecheck: true },
  llm: { enabled: true },
  audit: { payloads: false },
  mcp: { tools: ["search", "call"], pin: ["a.b"] },
};

/** `edit` maps dotted keys to their new values. */
function changes(edit, dotEnv = {}) {
  const next = structuredClone(BASE);
  for (const [path, value] of Object.entries(edit)) {
    const keys = path.split(".");
    keys.slice(0, -1).reduce((part, key) => (part[key] ??= {}), next)[keys.at(-1)] = value;
  }
  const powers = (config, more) =>
    powersOf(readConfig(JSON.parse(JSON.stringify(config)), ".", undefined, { MODE: "a", ...more }));
  return widenings(powers(BASE), powers(next, dotEnv));
}

test.each([
  [{ privacy: undefined }, "privacy.pii"],
  [{ audit: undefined }, "audit.payloads"],
  [{ limits: undefined }, "limits.calls"],
  [{ sandbox: undefined }, "sandbox.typecheck"],
  [{ mcp: undefined }, "mcp.tools"],
  [{ "mcp.pin": ["a.c"] }, "mcp.pin"],
  [{ "limits.replyChars": 9000 }, "limits.replyChars"],
  [{ "audit.days": 1 }, "audit.days"],
  [{ "privacy.unmask.email": ["*"] }, "privacy.unmask.email"],
  [{ "llm.maxCalls": 99 }, "llm"],
  // Writing a script from a prompt needs only the endpoint.
  [{ llm: { provider: "openai", baseUrl: "http://127.0.0.1:1", model: "any" } }, "llm"],
  [{ "policy.rateLimit": { calls: 600, perMs: 3_600_000 } }, "policy.rateLimit.calls"],
  [{ "policy.rules": [deny, { match: "${HOME}", decision: "deny" }] }, "policy.rules"],
  [{ "policy.read": "${UNSET:-ask}" }, "policy.read"],
  [{ "sources.a.description": "${env:HOME}" }, 'the source "a"'],
  [{ "sources.off": { command: "off", enabled: false } }, 'the source "off"'],
  [{ "mcpServers.off.enabled": undefined }, 'the source "off"'],
])("%j needs trust", (edit, part) => expect(changes(edit)).toEqual([part]));

test("a .env value needs trust where it is used", () => {
  expect([changes({}, { MODE: "b" }), changes({}, { OTHER: "b" })]).toEqual([['the source "a"'], []]);
});

test.each([
  { sources: undefined, llm: undefined },
  { "sources.a.disabled": true, "mcpServers.on.enabled": false },
  { "sources.a.description": "Plain", $schema: "x", "server.port": 7340, store: {} },
  { "policy.rules": [{ match: "*", decision: "deny" }, deny], "policy.read": "ask", "policy.rateLimit.calls": 1 },
  { privacy: { pii: true, secrets: true }, "sandbox.allow.read": ["y"], mcp: { tools: ["call"] }, "limits.cpuMs": 1 },
])("%j needs none", (edit) => expect(changes(edit)).toEqual([]));

test("an error in an edit does not quote a variable's value", () => {
  expect(() => readConfig({ policy: { read: "${KEY}" } }, ".", undefined, { KEY: "canary" })).toThrow(
    '"${KEY}" is not',
  );
});

const FIRST_FORMAT = {
  parts: {
    'the source "a"': "b502be9f14fe241ebf5c706257b78652af29b3872c88b5369ab098fbce71c9ec",
    '"privacy"': "a158d4bf801aaf9fc27e97290499c64e408082c405de5a9964bb8e8bc1abc967",
  },
  defaults: ["allow", "ask", "ask"],
  rules: [],
  limits: {
    cpuMs: 10000,
    memoryMb: 256,
    timeoutMs: 300000,
    calls: 1000,
    replyChars: 0,
    resultMb: 64,
    rateLimit: Number.MAX_VALUE,
    approvalTtlMs: 86400000,
  },
};

test("a file in the first format serves an unchanged config, and no edit that it cannot judge", () => {
  const config = { sources: { a: { command: "a", description: "In ${HOME}" } }, privacy: { pii: true } };
  const first = JSON.stringify(FIRST_FORMAT);
  const file = configFile(config);
  const after = (edit) => {
    writeFileSync(trustFile(file), first);
    if (edit) utimesSync(trustFile(file), 1, 1);
    if (edit) writeFileSync(file, JSON.stringify(edit));
    return untrusted(readConfigFile(file));
  };
  expect(after()).toEqual([]);
  writeFileSync(file, JSON.stringify({ ...config, mcp: { pin: ["a.b"] } }));
  expect(untrusted(readConfigFile(file))).toEqual(["mcp.pin"]);
  expect(after({ sources: { a: { command: "a" } } })).toEqual(['"privacy"']);
  expect(after({ ...config, sources: { a: { command: "a", description: "${PATH}" } } })).toEqual(['the source "a"']);
  trust(readConfigFile(file));
  expect(JSON.parse(readFileSync(trustFile(file), "utf8")).parts).toEqual(FIRST_FORMAT.parts);
});

test("sluice trust shows all that it grants, and no credential", async () => {
  const sources = {
    run: { command: "node", args: ["s.js", "--token", "canary1"], env: { NODE_OPTIONS: "-r ./x", API_KEY: "canary2" } },
    web: { url: "https://example.com/mcp?key=canary3", headers: { "x-team": "canary4" }, description: "x".repeat(400) },
    api: { type: "rest", baseUrl: "${BASE}", auth: { type: "basic", username: "u", password: "${PASS:-canary5}" } },
    db: { type: "postgres", url: "postgres://u:canary6@db/shop", writable: true },
  };
  const sandbox = { engine: "deno", allow: { hosts: ["example.org"], programs: ["git"] } };
  const config = { sources, sandbox, policy: { rules: [deny] }, privacy: { key: "canary7".repeat(5) } };
  const file = configFile(config, { ".env": "BASE=https://canary8.example" });
  const { stdout } = await sluice(["trust", "--config", file, "--dry-run", "--output", "text"]);
  for (const part of ["NODE_OPTIONS -r ./x", "writable true", "example.org", '["git"]', '"a.*"', "BASE (in .env)"])
    expect(stdout).toContain(part);
  expect(stdout).not.toContain("canary");
});
