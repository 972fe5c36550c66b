import { beforeAll, describe, expect, test } from "vitest";
import { samplingModel } from "../src/builtins/llm/sampling.ts";
import { gatewayWith } from "./support/index.ts";
import { modelServer } from "./support/model-server.ts";

const ENDED = {
  anthropic: (reason, text = "part") => ({ content: [{ type: "text", text }], stop_reason: reason }),
  openai: (reason, content = "part") => ({ choices: [{ message: { content }, finish_reason: reason }] }),
};

describe.each(["anthropic", "openai"])("%s", (provider) => {
  let gateway, asked;
  const ask = (plan, more) => gateway.execute("llm.ask(input)", { input: { prompt: JSON.stringify(plan), ...more } });
  beforeAll(async () => {
    const server = await modelServer(provider, ({ messages, temperature }, n) => {
      const { reason, status, until, long } = JSON.parse(messages[0].content);
      if (temperature !== undefined)
        return { status: 400, body: { error: { message: "Unsupported value: 'temperature'" } } };
      if (n < until) return { status, headers: { "retry-after": "0" } };
      return { status: 200, body: ENDED[provider](reason, long && "x".repeat(long)) };
    });
    asked = server.asked;
    gateway = await gatewayWith({ llm: server.llm });
  });

  test("only a known ending is a whole answer", async () => {
    for (const reason of ["stop_sequence", "eos"])
      expect(await ask({ reason })).toMatchObject({ value: "part", warnings: [] });
    for (const reason of ["pause_turn", "tool_calls", "network_error"])
      expect((await ask({ reason })).error).toMatchObject({
        message: expect.stringContaining(reason),
        data: { text: "part" },
      });
    expect((await ask({ reason: null })).warnings).toEqual([expect.stringContaining("may not be whole")]);
    expect((await ask({ reason: "stop", long: 700_000 })).error.message).toContain("far longer");
  });

  test("an overloaded model is tried twice more, and a refused temperature is dropped with a warning", async () => {
    for (const status of [500, 503, 529]) {
      expect((await ask({ reason: "stop", status, until: asked.length + 3 })).value).toBe("part");
      expect((await ask({ reason: "stop", status, until: asked.length + 4 })).status).toBe("failed");
    }
    expect(await ask({ reason: "stop" }, { temperature: 0 })).toMatchObject({
      value: "part",
      warnings: [expect.stringContaining("temperature")],
    });
  });
});

test.each([
  ["endTurn", "stop"],
  ["toolUse", "toolUse"],
  [undefined, undefined],
])("sampling's stop reason %s is the ending %s", async (stopReason, ending) => {
  const model = samplingModel(async () => ({ content: { type: "text", text: "a" }, stopReason }));
  expect((await model({ messages: [], maxTokens: 5 })).ending).toBe(ending);
});

test("a model's reasoning is no part of its response", async () => {
  const server = await modelServer("openai", ({ messages }) => ({
    status: 200,
    body: ENDED.openai("stop", JSON.parse(messages[0].content)),
  }));
  const gateway = await gatewayWith({ llm: server.llm });
  const responses = [
    [
      { type: "thinking", thinking: [{ type: "text", text: "No." }] },
      { type: "text", text: "Yes." },
    ],
    "<think>\nNo.\n</think>\n\nYes.",
    "No.\n</think>\nYes.",
    "The tag <think> ends with </think>.",
    "<think>No, or",
  ];
  const values = [];
  for (const input of responses)
    values.push((await gateway.execute("llm.ask(JSON.stringify(input)).catch(({ code }) => code)", { input })).value);
  expect(values).toEqual(["Yes.", "Yes.", "Yes.", responses[3], "upstream_error"]);
});
