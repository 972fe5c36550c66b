import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { defineSource } from "../dist/index.js";
import { param, recorder, spec } from "./support/http.ts";
import { ALLOW_ALL, configFile, gatewayWith, open, run, storeOf } from "./support/index.ts";
import { desk } from "./support/mcp.ts";
import { startServer, tokenFor } from "./support/server.ts";

const TOKEN = `ghp_${"Zq7x".repeat(9)}`;
const ADA = {
  email: "ada@example.com",
  phone: "+1 415 555 0123",
  card: "4242424242424242",
  ssn: "078-05-1120",
  token: TOKEN,
};
const MASKED = { email: "[EMAIL_1]", phone: "[PHONE_1]", card: "[CARD_1]", ssn: "[SSN_1]" };
const REAL = /ada(@|%40)|415.{1,3}555|42424242|078-05|Zq7xZq7x/;

async function setUp(config = {}) {
  const crm = await recorder(({ url, text }, n) => {
    if (url.startsWith("/fail")) return { status: 500, body: { said: `no ${ADA.email}`, url } };
    if (url.startsWith("/people")) return { body: [`person${n}@example.com`] };
    if (url.startsWith("/pages"))
      return { body: [n], headers: url.includes("after") ? {} : { link: `</pages?after=${ADA.email}>; rel="next"` } };
    return {
      body: text ? { echo: JSON.parse(text) } : { ...ADA, byEmail: { [ADA.email]: 1 } },
      headers: { "x-owner": ADA.email },
    };
  });
  const mail = desk();
  const parameters = [param("card"), param("kind", "query", { enum: ["a"] })];
  const file = configFile(
    {
      sources: {
        crm: { type: "rest", baseUrl: crm.origin },
        pay: { type: "openapi", spec: "pay.json", baseUrl: crm.origin },
        mail: mail.source,
      },
      policy: ALLOW_ALL,
      ...config,
      privacy: { secrets: true, pii: true, ...config.privacy },
    },
    { "pay.json": spec({ "/charge": { post: { operationId: "charge", parameters } } }) },
  );
  return { crm, mail, file, gateway: await open({ configFile: file }) };
}

const GET = 'const ada = await crm.get({ path: "/ada" });';

test("no way out shows a real value, and the source that gave it gets it back", async () => {
  const { gateway, crm, file } = await setUp({ privacy: { unmask: { card: ["pay"], secret: ["pay"] } } });
  const outcome = await gateway.execute(`${GET}
    const message = (call) => call.then(() => "no error", (error) => [error.message, error.data]);
    return { ada, letters: [...ada.email].join(" "),
      raw: await crm.get({ path: "/ada", query: { to: ada.email, phone: ada.phone } }, { raw: true }),
      echo: await crm.post({ path: "/echo", body: { text: "to " + ada.email, token: ada.token } }),
      failed: await message(crm.get({ path: "/fail", query: { phone: ada.phone } })),
      invalid: await message(pay.charge({ kind: "x ".repeat(8) + ada.token })),
      pages: await paginate("crm.get", { path: "/pages" }) }`);
  const { ada, echo, pages, invalid } = outcome.value;
  expect(ada).toEqual({ ...MASKED, token: expect.stringMatching(/^ghp_[A-Za-z\d]{36}$/), byEmail: { "[EMAIL_1]": 1 } });
  expect(echo.echo).toEqual({ text: "to [EMAIL_1]", token: ada.token });
  expect(invalid[0]).toContain("kind");
  expect(crm.requests[1].query.get("phone")).toBe(ADA.phone);
  expect(JSON.parse(crm.requests[2].text)).toEqual({ text: `to ${ADA.email}`, token: TOKEN });
  expect([pages.length, crm.last().query.get("after")]).toEqual([2, ADA.email]);
  const planned = await gateway.execute(
    `${GET} pay.charge({ card: ada.card }); crm.post({ path: "/x", query: { to: ada.email }, body: ada })`,
    { dryRun: true },
  );
  expect(planned.calls[1]).toMatchObject({ status: "planned", args: { card: "[CARD_1]" } });
  const stored = await run(gateway, `sluice.result("${outcome.calls[0].result}")`);
  expect(stored).toEqual(ada);
  expect(JSON.stringify([outcome, planned, await gateway.describe("crm.get")])).not.toMatch(REAL);
  await gateway.close();
  const dir = dirname(storeOf(file));
  for (const name of readdirSync(dir).filter((each) => each.startsWith("store.db")))
    expect(readFileSync(join(dir, name), "latin1")).not.toMatch(REAL);
});

test("another source gets only the kinds that the config names", async () => {
  const { gateway, mail } = await setUp({ privacy: { unmask: { email: ["mail"] } } });
  const { value, warnings } = await gateway.execute(
    `${GET} await mail.create({ to: ada.email, card: ada.card, token: ada.token }); return ada.token`,
  );
  expect(mail.calls()[0].args).toEqual({ to: ADA.email, card: "[CARD_1]", token: value });
  expect(warnings.join()).toMatch(/privacy\.unmask\.card.*privacy\.unmask\.secret/);
});

test("a value that merely contains one of the call's own is masked as itself", async () => {
  const { gateway } = await setUp();
  const code = `${GET} crm.post({ path: "/echo", body: [ada.email, "n" + "ada" + "@example.com"] })`;
  expect(await run(gateway, code)).toEqual({ echo: ["[EMAIL_1]", "[EMAIL_2]"] });
});

test("a stand-in joined to other text stays a stand-in, since it could be read back unrecognised", async () => {
  const { gateway, crm } = await setUp();
  const { warnings } = await gateway.execute(
    `${GET} crm.post({ path: "/x", body: ["1" + ada.card, ada.ssn + ada.card, "x" + ada.token, ada.token.slice(0, -1)] })`,
  );
  expect(crm.last().text).not.toMatch(REAL);
  expect(warnings.join()).toContain("joined to other text");
});

test("policy judges the real arguments, and a waiting call resumes elsewhere with them", async () => {
  const rules = [
    { match: "crm.post", when: [{ field: "body.to", op: "contains", value: "@example.com" }], decision: "ask" },
  ];
  const { gateway, crm, file } = await setUp({ policy: { write: "deny", rules } });
  const paused = await gateway.execute(
    `${GET} await crm.post({ path: "/send", body: { to: ada.email, token: ada.token } }); return ada`,
  );
  expect(paused.calls[1]).toMatchObject({ status: "waiting", args: { body: { to: "[EMAIL_1]" } } });
  await gateway.close();
  const next = await open({ configFile: file });
  await next.approve(paused.run);
  const { value } = await next.resume(paused.run);
  expect(JSON.parse(crm.last().text)).toEqual({ to: ADA.email, token: TOKEN });
  expect(await run(next, `${GET} ada`)).toEqual(value);
});

test("two gateways on one store never give two values the same placeholder, and a changed key is refused", async () => {
  const { gateway, file } = await setUp();
  const other = await open({ configFile: file });
  const seen = await Promise.all(
    [gateway, other, gateway, other, gateway, other].map((each) => each.call("crm.get", { path: "/people" })),
  );
  expect(seen.flat().sort()).toEqual([1, 2, 3, 4, 5, 6].map((n) => `[EMAIL_${n}]`));
  const config = JSON.parse(readFileSync(file, "utf8"));
  writeFileSync(file, JSON.stringify({ ...config, privacy: { pii: true, key: "k".repeat(32) } }));
  await expect((await open({ configFile: file })).call("crm.get", { path: "/people" })).rejects.toThrow(
    /another privacy\.key/,
  );
});

test("one caller's placeholders mean nothing to another", async () => {
  const { crm, file } = await setUp();
  const [first, second, { as }] = await Promise.all([
    tokenFor(file, "--name", "a"),
    tokenFor(file, "--name", "b"),
    startServer(file),
  ]);
  await as(first)("/v1/call/crm.get", { path: "/ada" });
  await as(second)("/v1/call/crm.get", { path: "/ada", query: { to: "[EMAIL_1]" } });
  expect(crm.last().query.get("to")).toBe("[EMAIL_1]");
});

test("only the chosen kinds are masked, in warnings and in search's excerpts too", async () => {
  const gateway = await gatewayWith(
    { privacy: { pii: ["email"] }, sources: { book: { type: "docs", files: ["*.md"] } } },
    { "oncall.md": `# Escalation\nWrite to ${ADA.email}.` },
  );
  const get = (_args, context) => {
    context.warn(`slow for ${ADA.email}`);
    return ADA;
  };
  await gateway.addSource("own", defineSource({ operations: { get: { effect: "read", run: get } } }));
  expect(await gateway.execute("own.get()")).toMatchObject({
    value: { ...ADA, email: "[EMAIL_1]" },
    warnings: ["slow for [EMAIL]"],
  });
  expect((await gateway.search("escalation"))[0].summary).toContain("Write to [EMAIL]");
});
