import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { SluiceError } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import { distFile } from "../../system/package.ts";
import { childEnv } from "../../system/process.ts";
import { paint, write } from "../cli/terminal.ts";
import { countTokens } from "../token-count.ts";
import { writeRecords } from "./records.ts";
import { ORDERS, SPEC, startShop } from "./shop.ts";

const TASK = "Which three customers have paid us the most? Put that on the team's board.";

const SCRIPT = `const orders = await shop.listOrders({ status: "paid" });
const top = Object.entries(Object.groupBy(orders, (order) => order.customer))
  .map(([customer, own]) => ({ customer, paid: sum(own, "total") }))
  .sort((a, b) => b.paid - a.paid)
  .slice(0, 3);
await notes.addNote({ title: "Best customers", text: table(top) });
return top;`;

const JOIN = `const [open, [rule], abroad] = await Promise.all([
  shop.listOrders({ status: "open" }),
  handbook.search("orders from abroad"),
  crm.queryCustomers({ where: [{ field: "country", op: "!=", value: "GB" }] }),
]);
const held = open.filter((order) => abroad.some(({ name }) => name === order.customer));
return { rule: rule.text, held: count(held, "customer") };`;

function say(title: string, text: string): void {
  write(1, `${paint(title, "bold")}\n${paint(text.replace(/^(?=.)/gm, "  "))}\n\n`);
}

async function connect(args: string[], home: string): Promise<Client> {
  const client = new Client({ name: "sluice-demo", version: "1" }, { versionNegotiation: { mode: "legacy" } });
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args, env: childEnv({ SLUICE_HOME: home }) }),
  );
  return client;
}

/** Drives a gateway as an agent's host would. Returns all the text that a model would have read or written. */
async function throughGateway(client: Client): Promise<string[]> {
  const { tools } = await client.listTools();
  const seen = [JSON.stringify(tools)];
  const use = async (name: string, args: JsonObject): Promise<string> => {
    const { content, isError } = await client.callTool({ name, arguments: args });
    const text = content.map((block) => (block.type === "text" ? block.text : "")).join("");
    if (isError) throw new SluiceError("unavailable", `The demo failed: ${text}`);
    seen.push(JSON.stringify(args), text);
    return text;
  };
  say("The task", `${TASK}\nThe agent has only these tools: ${tools.map(({ name }) => name).join(", ")}.`);
  for (const query of ["list paid orders", "add a note to the board"])
    say(`search "${query}"`, await use("search", { query, limit: 1 }));
  say("execute", SCRIPT);
  say("The answer, which is all that the model reads", await use("execute", { code: SCRIPT }));
  const counted = [...seen];
  say("One script can join an API, a database and a docs folder", `${JOIN}\n\n${await use("execute", { code: JOIN })}`);
  say(
    "A write that policy does not allow waits for a person",
    await use("execute", { code: "await shop.createRefund({ body: { order: 1000 } })" }),
  );
  return counted;
}

/** What the same task puts in a model's context with no gateway: each tool's definition, and each result whole. */
async function withoutGateway(notes: Client): Promise<string[]> {
  return [(await notes.listTools()).tools, SPEC.paths, ORDERS.filter(({ status }) => status === "paid")].map((part) =>
    JSON.stringify(part),
  );
}

export default async function demo(): Promise<number> {
  const dir = mkdtempSync(join(tmpdir(), "sluice-demo-"));
  const shop = await startShop();
  const clients: Client[] = [];
  try {
    const address = shop.address();
    const config = {
      sources: {
        shop: {
          type: "openapi",
          spec: "shop.json",
          baseUrl: `http://127.0.0.1:${typeof address === "object" && address?.port}`,
        },
        crm: { type: "sqlite", path: "crm.db" },
        handbook: { type: "docs", files: "handbook" },
        notes: { command: process.execPath, args: [distFile("demo-notes.js")] },
      },
      policy: { rules: [{ match: "notes.addNote", decision: "allow" }] },
    };
    writeRecords(dir);
    writeFileSync(join(dir, "shop.json"), JSON.stringify(SPEC));
    writeFileSync(join(dir, "sluice.json"), JSON.stringify(config));
    const [gateway, notes] = await Promise.all([
      connect([distFile("sluice.cjs"), "serve", "--config", join(dir, "sluice.json")], join(dir, "state")),
      connect([distFile("demo-notes.js")], dir),
    ]);
    clients.push(gateway, notes);
    const [through, direct] = [
      await countTokens((await throughGateway(gateway)).join("\n")),
      await countTokens((await withoutGateway(notes)).join("\n")),
    ];
    const lines = [
      `without Sluice  ${direct.toLocaleString("en-US").padStart(7)}  every tool's definition, and the orders`,
      `with Sluice     ${through.toLocaleString("en-US").padStart(7)}  its tools, the searches, the script and the answer`,
    ];
    say(
      `Tokens for the task (o200k)`,
      `${lines.join("\n")}\n${Math.round(100 - (100 * through) / direct)}% saved. Next: \`sluice init\` puts your own servers behind it.`,
    );
    return 0;
  } finally {
    await Promise.all(clients.map((client) => client.close()));
    shop.close();
    rmSync(dir, { recursive: true, force: true });
  }
}
