// What Sluice's tools and search replies cost a model, in o200k tokens.
// Usage: node bench/context.mjs CATALOGUES, a folder of `tools/list` answers.
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { connect, median, readCatalogues, scripted, sluiceServer } from "./support/measure.mjs";

const catalogues = readCatalogues(process.argv[2]);
const all = Object.values(catalogues).flat();
const gateway = await connect(
  sluiceServer({
    sources: Object.fromEntries(Object.entries(catalogues).map(([name, tools]) => [name, scripted(tools)])),
  }),
);
for (const source of Object.keys(catalogues)) await gateway.call("search", { query: "", source });

// Each tool's name, in words, is a query, so the replies cover the whole catalogue.
const replies = [];
for (const { name } of all)
  replies.push(countTokens(await gateway.call("search", { query: `${name.replace(/[-_]/g, " ")} please` })));
const { tools } = await gateway.client.listTools();
console.log(`${all.length} tools, as their servers list them: ${countTokens(JSON.stringify(all))} tokens`);
console.log(
  `Sluice's tools and instructions: ${countTokens(JSON.stringify(tools) + (gateway.client.getInstructions() ?? ""))} tokens`,
);
console.log(`A search reply: median ${median(replies)}, largest ${Math.max(...replies)} tokens`);
await gateway.close();
