// Scripted tasks, done with direct tool calls and through Sluice, counting every token and round trip.
// No model is involved: each side takes the shortest way that a model which made no mistake could.
// Usage: node bench/tasks.mjs [CATALOGUES], a folder of `tools/list` answers to stand beside the tasks' six tools.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { connect, readCatalogues, scripted, sluiceServer } from "./support/measure.mjs";

const company = (part) => ({
  command: process.execPath,
  args: [fileURLToPath(new URL("support/company-server.mjs", import.meta.url)), part],
});
const servers = { crm: company("crm"), billing: company("billing"), support: company("support") };

/** Each has the searches that find its operations, and its code. The direct side runs the same code, as the model's own reasoning. */
const TASKS = [
  ["One small call", ["get one customer"], "return (await crm.get_customer({id: 7})).country"],
  [
    "Two calls in a chain",
    ["get one customer", "invoices of a customer"],
    "const [first] = await billing.get_invoices({id: 7}); return (await crm.get_customer({id: first.customerId})).plan",
  ],
  [
    "Aggregate of 5,000 rows",
    ["list orders with total"],
    'return (await billing.list_orders({})).filter((o) => o.status === "paid").reduce((sum, o) => sum + o.total, 0)',
  ],
  [
    "Top three by group",
    ["list orders with total"],
    "const sums = {}; for (const o of await billing.list_orders({})) sums[o.customerId] = (sums[o.customerId] ?? 0) + o.total; return Object.entries(sums).sort((a, b) => b[1] - a[1]).slice(0, 3)",
  ],
  [
    "Join of two sources",
    ["list orders with total", "list customers by country"],
    "const [orders, customers] = await Promise.all([billing.list_orders({}), crm.list_customers({})]); const sums = {}; for (const o of orders) sums[customers[o.customerId].country] = (sums[customers[o.customerId].country] ?? 0) + o.total; return sums",
  ],
  [
    "Fan-out to 200 calls",
    ["list customers by country", "invoices of a customer"],
    'const customers = await crm.list_customers({}); const all = await Promise.all(customers.map(({id}) => billing.get_invoices({id}))); return all.filter((own) => own.some((o) => o.status === "open")).length',
  ],
  [
    "16 pages, then a join",
    ["list support tickets", "list customers by country"],
    'const tickets = []; for (let page = 1, rows; (rows = await support.list_tickets({page})).length; page++) tickets.push(...rows); const customers = await crm.list_customers({}); return tickets.filter((t) => t.open && t.priority === "urgent" && customers[t.customerId].plan === "enterprise").map((t) => t.id)',
  ],
  [
    "Errors in a long log",
    ["read worker log"],
    'return (await support.read_logs({})).split("\\n").filter((line) => line.includes("ERROR")).length',
  ],
];

const tokensOf = (...parts) =>
  parts.reduce((sum, part) => sum + countTokens(typeof part === "string" ? part : JSON.stringify(part)), 0);
const direct = Object.fromEntries(
  await Promise.all(Object.entries(servers).map(async ([name, server]) => [name, await connect(server)])),
);
const ownTools = (await Promise.all(Object.values(direct).map(({ client }) => client.listTools()))).flatMap(
  ({ tools }) => tools,
);

/** Calls that are made together are one round trip. */
async function directly(code) {
  const cost = { tokens: 0, trips: 0 };
  let open = 0;
  const proxy = (source) =>
    new Proxy(
      {},
      {
        get: (_target, name) => async (args) => {
          if (open++ === 0) cost.trips++;
          const text = await direct[source].call(name, args);
          open--;
          cost.tokens += tokensOf({ name, args }, text);
          return /^[[{]/.test(text) ? JSON.parse(text) : text;
        },
      },
    );
  const answer = await new (async () => {}).constructor(...Object.keys(servers), code)(
    ...Object.keys(servers).map(proxy),
  );
  return { ...cost, answer };
}

async function compare(title, catalogues) {
  const others = Object.entries(catalogues);
  const gateway = await connect(
    sluiceServer({
      sources: { ...servers, ...Object.fromEntries(others.map(([name, tools]) => [name, scripted(tools)])) },
    }),
  );
  for (const source of [...Object.keys(servers), ...Object.keys(catalogues)])
    await gateway.call("search", { query: "", source });
  const all = [...ownTools, ...others.flatMap(([, tools]) => tools)];
  const [theirs, ours] = [tokensOf(all), tokensOf((await gateway.client.listTools()).tools)];
  console.log(
    `\n${title}: ${all.length} tools\n| Task | Direct tokens | Trips | Sluice tokens | Trips | Saved |\n|---|--:|--:|--:|--:|--:|`,
  );
  for (const [name, queries, code] of TASKS) {
    const plain = await directly(code);
    const found = await Promise.all(queries.map((query) => gateway.call("search", { query })));
    for (const [, source, tool] of code.matchAll(/\b(crm|billing|support)\.(\w+)\(/g))
      assert.ok(
        found.join().includes(`${source}.${tool.replace(/_(.)/g, (_all, letter) => letter.toUpperCase())}(`),
        `Search did not find ${tool}.`,
      );
    const reply = await gateway.call("execute", { code });
    assert.equal(
      reply.split("\n\n")[0],
      typeof plain.answer === "string" ? plain.answer : JSON.stringify(plain.answer),
    );
    const [without, through] = [
      theirs + plain.tokens,
      ours +
        tokensOf(
          ...queries.map((query) => ({ name: "search", args: { query } })),
          ...found,
          { name: "execute", args: { code } },
          reply,
        ),
    ];
    console.log(
      `| ${name} | ${without.toLocaleString("en-US")} | ${plain.trips} | ${through.toLocaleString("en-US")} | 2 | ${(100 - (100 * through) / without).toFixed(1)}% |`,
    );
  }
  await gateway.close();
}

await compare("Only the tasks' own servers", {});
if (process.argv[2]) await compare("With the catalogues beside them", readCatalogues(process.argv[2]));
await Promise.all(Object.values(direct).map(({ close }) => close()));
