// Search quality: mean nDCG@10 over sets of labelled queries. Usage: node bench/retrieval.mjs FOLDER [--tune]
// Each set in FOLDER has queries.jsonl ({query, relevant}), and tools.json ({server, name, description, inputSchema}) or openapi.json.
// With --tune, the weights are chosen again for each set from the other sets alone, which tells how they do on unseen data.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import "./support/measure.mjs";
import { Hub, LOCAL, Ranker, readConfig, TUNING } from "./support/catalogue.mjs";

const [folder, flag] = process.argv.slice(2);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function ndcg(found, relevant) {
  const gain = (ranks) => ranks.reduce((sum, rank) => sum + 1 / Math.log2(rank + 2), 0);
  return (
    gain(found.flatMap((id, rank) => (relevant.includes(id) ? rank : []))) /
    gain([...new Set(relevant)].slice(0, 10).map((_, rank) => rank))
  );
}

async function load(name) {
  const file = (each) => resolve(folder, name, each);
  const spec = existsSync(file("openapi.json"));
  const hub = await Hub.open(
    readConfig({ sources: spec ? { api: { type: "openapi", spec: file("openapi.json") } } : {} }),
  );
  const tools = spec ? [] : JSON.parse(readFileSync(file("tools.json"), "utf8"));
  for (const server of new Set(tools.map((tool) => tool.server))) {
    // Listed as an MCP server without annotations would list them.
    const operations = tools
      .filter((tool) => tool.server === server)
      .map((tool) => ({
        native: tool.name,
        description: tool.description,
        input: tool.inputSchema,
        effect: "destructive",
        assumed: true,
      }));
    const [entry] = readConfig({ mcpServers: { [server]: { command: "unused" } } }).sources;
    await hub.catalog.put({ ...entry, server }, () => ({ list: async () => ({ operations }) }));
  }
  await hub.catalog.warm(hub.catalog.slots, 60_000);
  const queries = readFileSync(file("queries.jsonl"), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const idOf = ({ source, native }) => (spec ? native : `${hub.catalog.slot(source).entry.server}/${native}`);
  return { name, hub, queries, idOf, known: new Map() };
}

function score({ hub, queries, idOf, known }, tuning) {
  const key = JSON.stringify(tuning);
  if (!known.has(key)) {
    const ranker = new Ranker(hub.catalog.slots, tuning);
    known.set(
      key,
      mean(
        queries.map(({ query, relevant }) =>
          ndcg(
            ranker.rank(query, 10, ({ spec }) => !spec.quiet).map(({ operation }) => idOf(operation)),
            relevant,
          ),
        ),
      ),
    );
  }
  return known.get(key);
}

/** With these, every addition is off. */
const PLAIN = { filler: 1, synonym: 0, prefix: 0, choices: 0, title: 0, write: 1, link: 0 };
const GRID = {
  filler: [1, 0.5, 0.25],
  synonym: [0, 0.25, 0.5],
  prefix: [0, 0.25, 0.5, 0.75],
  choices: [0, 0.25, 0.5],
  title: [0, 1, 2],
  write: [1, 0.75, 0.5],
  link: [0, 0.5, 1, 1.5],
};

/** One weight at a time, from everything off. */
function tune(sets) {
  let tuning = PLAIN;
  const on = (each) => mean(sets.map((set) => score(set, each)));
  for (let pass = 0; pass < 2; pass++)
    for (const [name, values] of Object.entries(GRID))
      for (const value of values)
        if (on({ ...tuning, [name]: value }) > on(tuning) + 0.0005) tuning = { ...tuning, [name]: value };
  return tuning;
}

const sets = [];
for (const name of readdirSync(folder)) sets.push(await load(name));
const rows = [];
for (const set of sets) {
  const { hub, queries, idOf } = set;
  const shipped = await Promise.all(
    queries.map(async ({ query, relevant }) =>
      ndcg((await hub.discovery.search(query, { limit: 10 }, LOCAL)).hits.map(idOf), relevant),
    ),
  );
  rows.push([
    set.name,
    score(set, PLAIN),
    mean(shipped),
    ...(flag ? [score(set, tune(sets.filter((other) => other !== set)))] : []),
  ]);
}
rows.push(["Mean", ...rows[0].slice(1).map((_, column) => mean(rows.map((row) => row[column + 1])))]);
console.log(
  `| Set | Additions off | As shipped |${flag ? " Tuned on the other sets |" : ""}\n|---|--:|--:|${flag ? "--:|" : ""}`,
);
for (const [name, ...scores] of rows) console.log(`| ${name} | ${scores.map((each) => each.toFixed(3)).join(" | ")} |`);
if (flag) console.log("Tuned on all sets:", tune(sets), "Shipped:", TUNING);
await Promise.all(sets.map(({ hub }) => hub.close()));
