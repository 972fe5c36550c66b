// Generates scripts, answers, restarts and edits, plays them against real gateways, and compares each step with
// `consent-model.mjs`. The test and the benchmark share it.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { EFFECTS, keyOf, ModelRun, resultOf } from "./consent-model.mjs";
import { seeded } from "./kills.mjs";

const NAMES = Object.keys(EFFECTS);
const AMOUNTS = [2, 5, 40, 400, 9000];
const SKILL = `const made = await shop.note({ body: { amount: input.amount, inSkill: true } });
return await shop.pay({ body: { amount: 40, ref: made.id, inSkill: true } });`;
/** After this many sequences in a row without a pause, the policy is replaced. It would otherwise stay one that never asks. */
const MAX_UNASKED = 3;
const OPTIONS = {
  run: { forRun: true },
  plan: { plan: true },
  script: { script: true },
  always: { always: true },
  source: { always: true, wholeSource: true },
};

const rule = (name, decision, op, value) => ({
  match: `shop.${name}`,
  ...(op && { when: [{ field: "body.amount", op, value }] }),
  decision,
});
const ASKING = [
  rule("pay", "ask", ">", 1000),
  rule("pay", "ask", ">", 100),
  rule("note", "ask"),
  rule("drop", "ask", ">", 10),
];
const DENYING = [rule("pay", "deny", ">", 5000), rule("drop", "deny"), rule("note", "deny", ">", 100)];
const ALLOWING = [rule("pay", "allow", "<=", 5), rule("note", "allow")];

function dice(seed) {
  const random = seeded(Math.imul(seed, 2654435761));
  const pick = (list) => list[Math.floor(random() * list.length)];
  return { pick, chance: (share) => random() < share, some: (list, share) => list.filter(() => random() < share) };
}

/** `typeof last.id` is another word in a plan than in the real run, as the time would be. */
function scriptFrom({ pick, chance }) {
  const call = (
    amount = pick([...AMOUNTS, "last.id"]),
    more = pick(["", "", ", ref: last.id", ", at: typeof last.id", ", fails: true"]),
  ) => `shop.${pick(["note", "pay", "pay", "drop"])}({ body: { amount: ${amount}${more} } })`;
  const retried = (text) => `${text}.catch(() => ${text}).catch(() => {})`;
  const together = () =>
    AMOUNTS.filter(() => chance(0.6)).map((amount) => call(amount, pick(["", "", ", fails: true"])));
  const steps = [
    () => `last = await ${call(undefined, pick(["", ", ref: last.id", ", at: typeof last.id"]))};`,
    () => `try { last = await ${call()}; } catch {}`,
    () => `await ${retried(call())};`,
    () => `await Promise.all([${together().map(retried).join(", ")}]);`,
    () => `await Promise.allSettled([${together().join(", ")}]);`,
    () => `await Promise.allSettled([1, 2].map(() => ${call(5, "")}));`,
    () => `for (const amount of [${pick(AMOUNTS)}, ${pick(AMOUNTS)}]) await ${call("amount", "")};`,
    () => `if (last.id === ${pick([15, 120])}) await ${call()};`,
    () => `try { await skills.job({ amount: ${pick(AMOUNTS)} }); } catch {}`,
    () => "await shop.look();",
  ];
  return ["let last = { id: 1 };", ...Array.from({ length: pick([2, 3, 4, 5]) }, () => pick(steps)())].join("\n");
}

/** The upstream, the config's files, and two gateways on one store. */
async function openWorld(createGateway, dir) {
  const received = [];
  const server = createServer(async (request, response) => {
    const name = request.url.split("/").at(-1);
    const body = name === "look" ? {} : await json(request);
    if (name !== "look") received.push(keyOf({ name, body }));
    response
      .writeHead(body.fails ? 500 : 200, { "content-type": "application/json" })
      .end(JSON.stringify(resultOf(body)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const configFile = join(dir, "sluice.json");
  const world = {
    received,
    gateways: [],
    grants: new Map(),
    skill: 0,
    unasked: 0,
    routes: { note: 0, pay: 0, drop: 0 },
  };
  world.writePolicy = (policy) => {
    const overrides = { drop: { effect: "destructive" } };
    const shop = {
      type: "openapi",
      spec: "spec.json",
      baseUrl: `http://127.0.0.1:${server.address().port}`,
      overrides,
    };
    world.policy = policy;
    writeFileSync(configFile, JSON.stringify({ sources: { shop }, policy }));
  };
  world.editSkill = () =>
    writeFileSync(join(dir, "skills/job.ts"), `${SKILL}\n// ${"v".repeat(++world.skill % 50)} ${world.skill}`);
  world.restart = async (policy) => {
    for (const gateway of world.gateways.splice(0)) await gateway.close();
    const requestBody = { content: { "application/json": { schema: { type: "object", additionalProperties: true } } } };
    const paths = NAMES.map((name) => [
      `/v${world.routes[name]}/${name}`,
      { post: { operationId: name, requestBody, responses: {} } },
    ]);
    const spec = {
      openapi: "3.1.0",
      paths: { ...Object.fromEntries(paths), "/look": { get: { operationId: "look", responses: {} } } },
    };
    writeFileSync(join(dir, "spec.json"), JSON.stringify(spec));
    world.writePolicy(policy);
    world.gateways.push(await createGateway({ configFile }), await createGateway({ configFile }));
  };
  world.close = async () => {
    for (const gateway of world.gateways) await gateway.close();
    server.close().closeAllConnections();
  };
  mkdirSync(join(dir, "skills"), { recursive: true });
  world.editSkill();
  await world.restart({ write: "ask", destructive: "ask", rules: [] });
  return world;
}

/** Something happens while a run is paused. A tightening is an edit of the file under the running gateways. */
async function disturb(world, { pick, chance, some }, log) {
  const { policy } = world;
  const added = pick([...ASKING, ...ASKING, ...DENYING]);
  if (chance(0.02) || policy.rules.length > 4 || world.unasked > MAX_UNASKED) {
    world.unasked = 0;
    if (chance(0.4)) world.routes.pay++;
    const rules = [...some(DENYING, 0.05), ...some(ASKING, 0.25), ...some(ALLOWING, 0.2)];
    await world.restart({ write: chance(0.85) ? "ask" : "allow", destructive: "ask", rules });
    log.push(["restart", world.policy, { ...world.routes }]);
  } else if (chance(0.04)) {
    const at = added.decision === "deny" ? 0 : policy.rules.filter(({ decision }) => decision === "deny").length;
    world.writePolicy({ ...policy, rules: policy.rules.toSpliced(at, 0, added) });
    log.push(["tighten", added]);
  } else if (chance(0.08)) {
    world.editSkill();
    log.push(["edit the skill"]);
  }
}

function compare(outcome, model, received, accounts) {
  const sorted = (list) => [...list].sort();
  const expected = model.sent.map(keyOf);
  if (model.stopped)
    for (const request of received)
      assert.ok(expected.splice(expected.indexOf(request) >>> 0, 1).length, `sent: ${request}`);
  else assert.deepEqual(sorted(received), sorted(expected), "what reached the upstream");
  assert.equal(outcome.status, model.status, "the run's status");
  const waiting = outcome.calls.filter(({ status }) => status === "waiting");
  const shown = waiting.map(({ path, args }) => keyOf({ name: path.slice("shop.".length), body: args.body }));
  assert.deepEqual(sorted(shown), model.stopped ? [] : sorted(model.waiting.map(keyOf)), "the waiting calls");
  if (!accounts) return;
  if (received.length) assert.doesNotMatch(outcome.error?.message ?? "", /Nothing was sent/);
  const { done = [], failed = [], unknown = [], waiting: held = [] } = outcome.writes ?? {};
  const succeeded = received.filter((request) => !request.includes("fails")).length;
  assert.deepEqual([done.length, unknown.length, held.length], [succeeded, 0, waiting.length], "the account of writes");
  // A write that is recorded as its run is stopped fails before it leaves.
  if (!model.stopped) assert.equal(failed.length, received.length - succeeded, "the failed writes");
}

async function sequence(world, roll, log, counts, accounts) {
  const { pick, chance, some } = roll;
  if (world.unasked > MAX_UNASKED) await disturb(world, roll, log);
  const code = scriptFrom(roll);
  log.push(["start", world.policy, { ...world.routes }], code);
  world.received.length = 0;
  const model = new ModelRun(world, code, SKILL);
  let outcome = await pick(world.gateways).execute(code);
  await model.settle();
  world.unasked = outcome.status === "paused" ? 0 : world.unasked + 1;
  if (outcome.status === "paused") counts.paused++;
  const earlierPlans = [];
  for (let moved = true, steps = 0; ; steps++) {
    compare(outcome, model, world.received, accounts);
    if (outcome.status !== "paused" || steps === 8) break;
    const { run, plan } = outcome;
    const numbers = outcome.calls.flatMap(({ n, status }) => (status === "waiting" ? n : []));
    if (moved) model.see(outcome);
    log.push([
      "paused",
      JSON.stringify({ calls: outcome.calls.filter(({ args }) => args), ahead: outcome.ahead, plan }),
    ]);
    await disturb(world, roll, log);
    const give = async (yes, width, calls, shown) => {
      log.push([yes ? "approve" : "reject", width, calls, shown]);
      const answering = pick(world.gateways)[yes ? "approve" : "reject"](run, { ...OPTIONS[width], calls, shown });
      const taken = await answering.then(
        () => true,
        ({ code: why }) => !["usage", "unavailable"].includes(why) && answering,
      );
      assert.equal(
        taken,
        (shown ?? plan.id) === plan.id && model.answer(yes, width, calls),
        "whether the answer is taken",
      );
      counts[taken ? (yes ? (width ?? "once") : "rejected") : "refused"]++;
    };
    const anyWidth = () =>
      pick([undefined, undefined, "run", "run", "plan", "plan", "plan", "script", "always", "source"]);
    const stale = earlierPlans.filter((id) => id !== plan.id);
    if (stale.length && chance(0.3)) await give(chance(0.8), pick([undefined, "run", "plan"]), undefined, pick(stale));
    do {
      const yes = chance(0.8);
      const answer = [
        yes,
        yes ? anyWidth() : undefined,
        chance(0.4) ? some(numbers, 0.6) : undefined,
        chance(0.7) ? plan.id : undefined,
      ];
      await give(...answer);
      if (chance(0.1)) await give(...answer);
    } while (chance(0.25));
    earlierPlans.push(plan.id);
    await disturb(world, roll, log);
    log.push(["resume"]);
    outcome = await pick(world.gateways).resume(run);
    moved = await model.resume();
  }
  const [gateway] = world.gateways;
  counts.writes += world.received.length;
  if (outcome.status === "paused") await gateway.cancel(outcome.run);
  for (const { id } of await gateway.grants()) await gateway.revokeGrant(id);
  world.grants.clear();
}

/** Throws at the first difference, with the steps that led to it. Without `accounts`, replies' accounts of writes are not compared. */
export async function tryConsent({ createGateway, dir, sequences, seed, accounts = true }) {
  const world = await openWorld(createGateway, dir);
  const counts = {
    sequences,
    paused: 0,
    writes: 0,
    once: 0,
    run: 0,
    plan: 0,
    script: 0,
    always: 0,
    source: 0,
    rejected: 0,
    refused: 0,
  };
  try {
    for (let number = 0; number < sequences; number++) {
      const log = [];
      await sequence(world, dice(seed + number), log, counts, accounts).catch((error) => {
        const steps = log.map((step) => (typeof step === "string" ? step : JSON.stringify(step).replaceAll("\\", "")));
        throw new Error(`Sequence ${number} of seed ${seed}:\n${steps.join("\n")}\n${error.message}`, { cause: error });
      });
    }
    return counts;
  } finally {
    await world.close();
  }
}
