import { readFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { createMCPClient } from "@ai-sdk/mcp";
import { Experimental_StdioMCPTransport } from "@ai-sdk/mcp/mcp-stdio";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { generateText, stepCountIs } from "ai";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { expect, test } from "vitest";
import { ALLOW_ALL, atEnd, CLI, configFile, listen, realServer, scratch, sluice } from "./support/index.ts";
import { connect, GENERATIONS } from "./support/mcp.ts";

function setUp() {
  const data = scratch({ "teams.csv": "name,size\nsearch,4\nbilling,7\n" });
  const memoryFile = join(scratch(), "memory.jsonl");
  const mcpServers = {
    everything: realServer("everything"),
    files: realServer("filesystem", data),
    memory: { ...realServer("memory"), env: { MEMORY_FILE_PATH: memoryFile } },
  };
  const script = `
    const { content } = await files.readTextFile({ path: ${JSON.stringify(join(data, "teams.csv"))} });
    const teams = content.trim().split("\\n").slice(1).map((line) => line.split(","));
    await memory.createEntities({ entities: teams.map(([name, size]) => ({ name, entityType: "team", observations: [size] })) });
    return everything.getSum({ a: Number(teams[0][1]), b: Number(teams[1][1]) });`;
  return {
    file: configFile({ mcpServers, policy: ALLOW_ALL }),
    script,
    remembered: () => readFileSync(memoryFile, "utf8"),
  };
}

test.each(GENERATIONS)(
  "a %s client searches, and moves data between real servers in one script",
  async (generation) => {
    const { file, script, remembered } = setUp();
    const { client, tool, execute } = await connect(generation, file);
    const { tools } = await client.listTools();
    expect(tools.map(({ name }) => name)).toEqual(["search", "describe", "execute"]);
    expect(countTokens(JSON.stringify(tools) + (client.getInstructions() ?? ""))).toBeLessThanOrEqual(450);
    const reply = await execute(script);
    expect(reply.text).toMatch(/^The sum of 4 and 7 is 11\.\n\nCalls:\nfiles\.readTextFile done \(res_\w+_1\)/);
    expect(reply.structuredContent).toBeUndefined();
    expect(remembered()).toContain('"name":"billing"');

    const first = async (query) => (await tool("search", { query })).text.split("\n")[1];
    expect(await first("create entities in the knowledge graph")).toMatch(
      /^memory\.createEntities\(args: \{ entities: \{ name: string/,
    );
    for (const query of ["get-sum", "everything.getSum", "evrything.getSun", "sum of two numbrs"])
      expect(await first(query)).toMatch(/^everything\.getSum\(/);
    expect((await tool("search", { query: "" })).text).toMatch(
      /everything \(\d+ operations\)[\s\S]*files \(14 operations\)/,
    );
    expect((await tool("search", { query: "zebra xylophone" })).text).toMatch(
      /^Nothing matches\. Try other words[\s\S]*memory \(/,
    );
    expect((await tool("describe", { names: ["help", "files.editFile", "nope"] })).text).toMatch(
      /async function[\s\S]*destructive; allow by policy[\s\S]*oldText: string[\s\S]*not_found/,
    );
    expect(await tool("execute", { script: "1" })).toMatchObject({
      isError: true,
      text: expect.stringContaining('has no parameter "script"'),
    });
  },
);

test.each(["v1", "v2 modern"])("the roots of a %s client reach the upstreams", async (generation) => {
  const root = scratch();
  const { execute } = await connect(
    generation,
    configFile({ sources: { files: realServer("filesystem", scratch()) } }),
    { roots: [{ uri: pathToFileURL(root).href }] },
  );
  await expect.poll(async () => (await execute("files.listAllowedDirectories()")).text).toContain(root);
});

test("upstream instructions, resources and prompts are reachable, and the server gets none of our environment", async () => {
  const { file } = setUp();
  const { tool, execute } = await connect("v1", file);
  expect((await tool("describe", { names: ["everything"] })).text).toMatch(/Server Instructions/i);
  const [, call] = /\/\/ Call: (everything\.resources\.read.*)/.exec(
    (await tool("search", { query: "architecture resource", source: "everything" })).text,
  );
  expect((await execute(`(await ${call}).slice(0, 100)`)).text).toMatch(/Architecture/);
  expect(
    (await execute("(await everything.prompts.get({name: 'args-prompt', arguments: {city: 'Oslo'}}))[0].content.text"))
      .text,
  ).toContain("Oslo");
  expect((await execute("Object.keys(await everything.getEnv())")).text).not.toContain("DO_NOT_TRACK");
});

test("an agent loop does the task with a scripted model", async () => {
  const { file, script, remembered } = setUp();
  const requests = [];
  const baseURL = await listen(async (request, response) => {
    const body = await json(request);
    const step = [
      ["search", { query: "read a text file" }],
      ["execute", { code: script }],
    ][requests.push(body) - 1];
    const message = step
      ? {
          role: "assistant",
          tool_calls: [
            { id: step[0], type: "function", function: { name: step[0], arguments: JSON.stringify(step[1]) } },
          ],
        }
      : { role: "assistant", content: body.messages.at(-1).content };
    response
      .setHeader("content-type", "application/json")
      .end(JSON.stringify({ choices: [{ index: 0, message, finish_reason: step ? "tool_calls" : "stop" }] }));
  });
  const mcp = await createMCPClient({
    transport: new Experimental_StdioMCPTransport({
      command: process.execPath,
      args: [CLI, "serve", "--config", file],
      env: { SLUICE_HOME: process.env.SLUICE_HOME },
    }),
  });
  atEnd(() => mcp.close());
  const model = createOpenAICompatible({ name: "scripted", baseURL })("model");
  const { text } = await generateText({
    model,
    tools: await mcp.tools(),
    prompt: "Remember the teams",
    stopWhen: stepCountIs(5),
  });
  expect(requests[0].tools).toHaveLength(3);
  expect(requests[1].messages.at(-1).content).toContain("files.readTextFile(args: { path: string");
  expect(text).toContain("The sum of 4 and 7 is 11.");
  expect(remembered()).toContain('"name":"search"');
});

test("the demo runs", async () => {
  const { code, stdout } = await sluice(["demo"]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/shop\.listOrders\(args[\s\S]*"customer":[\s\S]*approval_required[\s\S]*\d+% saved/);
});
