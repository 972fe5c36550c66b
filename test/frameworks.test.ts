import { json } from "node:stream/consumers";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { generateText, stepCountIs } from "ai";
import { expect, test } from "vitest";
import { agentTools } from "../dist/index.js";
import { gatewayWith, listen } from "./support/index.ts";
import { desk } from "./support/mcp.ts";

test("the tools come in OpenAI's and Anthropic's forms, and run from either's arguments", async () => {
  const { openai, anthropic, run } = agentTools(await gatewayWith({ sources: { desk: desk().source } }));
  expect(openai.map((tool) => [tool.type, tool.function.name, tool.function.parameters])).toEqual(
    anthropic.map(({ name, input_schema }) => ["function", name, input_schema]),
  );
  expect(await run("search", '{"query": "get ticket"}')).toContain("desk.get(");
  expect(await run("execute", { code: "desk.create({})" })).toMatch(/^approval_required/);
  expect(await run("execute", "{broken")).toMatch(/^invalid_arguments/);
});

test("the AI SDK's agent loop runs them, with approvals through the callback", async () => {
  const requests = [];
  const baseURL = await listen(async (request, response) => {
    const body = await json(request);
    const call = {
      id: "1",
      type: "function",
      function: { name: "execute", arguments: JSON.stringify({ code: "(await desk.create({})).name" }) },
    };
    const message = requests.push(body) === 1 ? { tool_calls: [call] } : { content: body.messages.at(-1).content };
    response
      .setHeader("content-type", "application/json")
      .end(JSON.stringify({ choices: [{ message: { role: "assistant", ...message }, finish_reason: "stop" }] }));
  });
  const { aiSdk } = agentTools(await gatewayWith({ sources: { desk: desk().source } }), { onApproval: () => true });
  const { text } = await generateText({
    model: createOpenAICompatible({ name: "scripted", baseURL })("m"),
    tools: aiSdk,
    prompt: "Go",
    stopWhen: stepCountIs(3),
  });
  expect(requests[0].tools[2].function.parameters.properties.code).toEqual({ type: "string" });
  expect(text).toMatch(/^create\n/);
});
