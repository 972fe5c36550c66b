import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { configFile, gatewayWith, open, run, sluice } from "./support/index.ts";
import { connect, desk, GENERATIONS } from "./support/mcp.ts";
import { MODEL_KEY, modelServer } from "./support/model-server.ts";

const sha256 = (text) => createHash("sha256").update(text).digest("hex");
const settle = (n, args) =>
  `(await Promise.allSettled(Array.from({length: ${n}}, () => llm.ask(${args})))).map((each) => each.value ?? each.reason.message)`;

test("model calls are off by default", async () => {
  const gateway = await gatewayWith({});
  expect((await gateway.execute("await llm.ask('hi')")).error.message).toMatch(/llm\.enabled/);
  await expect(gateway.generate("list tickets")).rejects.toThrow(/llm\.provider/);
  const bare = await gatewayWith({ llm: { enabled: true } });
  expect((await bare.execute("await llm.ask('hi')")).error.message).toMatch(
    /no sampling, and the config has no llm\.provider/,
  );
});

describe.each(["anthropic", "openai"])("an %s endpoint", (provider) => {
  test("answers ask and think, within the allow lists, and the outcome has the usage", async () => {
    const { llm, asked } = await modelServer(provider, (body) => `re: ${body.messages.at(-1).content}`);
    const gateway = await gatewayWith({ llm: { ...llm, models: ["large-*"], systemPrompts: ["Be brief*"] } });
    const outcome = await gateway.execute(`[await llm.ask("one"), await llm.think({
      messages: [{role: "user", content: "a"}, {role: "assistant", content: "b"}, {role: "user", content: "two"}],
      system: "Be brief.", model: "large-2", maxTokens: 50, temperature: 0})]`);
    expect(outcome).toMatchObject({
      value: ["re: one", "re: two"],
      usage: { calls: 2, inputTokens: 20, outputTokens: 10 },
    });
    expect(asked[1]).toMatchObject({ model: "large-2", max_tokens: 50, temperature: 0 });
    expect(asked[1].system ?? asked[1].messages[0].content).toBe("Be brief.");
    for (const [option, key] of [
      ["model", "llm.models"],
      ["system", "llm.systemPrompts"],
    ])
      expect((await gateway.execute(`llm.ask({prompt: "x", ${option}: "other"})`)).error).toMatchObject({
        code: "denied",
        message: expect.stringContaining(key),
      });
    expect(asked).toHaveLength(2);
  });

  test("has its faults reported as what they are", async () => {
    const replies = {
      busy: { status: 429, headers: { "retry-after": "90" } },
      overloaded: { status: 529 },
      locked: { status: 401, body: { error: { message: `bad key ${MODEL_KEY}` } } },
      broken: { status: 200, body: '{"content": [{"ty' },
      cut: { text: "half", cut: true },
      refused: { refused: true },
    };
    const { llm } = await modelServer(provider, (body) => replies[body.messages[0].content]);
    const gateway = await gatewayWith({ llm });
    const errors = {};
    for (const prompt of Object.keys(replies)) errors[prompt] = (await gateway.execute(`llm.ask("${prompt}")`)).error;
    expect(errors).toMatchObject({
      busy: { code: "rate_limited", data: { retryAfterMs: 90_000 } },
      overloaded: { code: "unavailable" },
      locked: { code: "auth_required", message: expect.stringContaining("llm.apiKey") },
      broken: { code: "upstream_error", message: expect.stringContaining("broken off") },
      cut: {
        code: "limit_exceeded",
        message: expect.stringContaining("cut off at 1000 tokens"),
        data: { text: "half" },
      },
      refused: { code: "upstream_error", message: expect.stringContaining("refused") },
    });
    expect(JSON.stringify(errors)).not.toContain(MODEL_KEY);
  });
});

test("a model that refuses max_tokens gets its successor", async () => {
  const { llm, asked } = await modelServer("openai", (body) =>
    body.max_tokens ? { status: 400, body: { error: { message: "Use 'max_completion_tokens' instead." } } } : "ok",
  );
  expect(await run(await gatewayWith({ llm }), "llm.ask('x')")).toBe("ok");
  expect(asked[1].max_completion_tokens).toBe(1000);
});

test("the limits hold under parallel calls, and refuse no call that fits", async () => {
  const { llm, asked } = await modelServer("openai", (body) =>
    body.messages[0].content === "long" ? { output: body.max_tokens } : "ok",
  );
  const gateway = await gatewayWith({ llm });
  const short = await run(gateway, settle(15, "'x'"));
  expect(short.filter((text) => text === "ok")).toHaveLength(10);
  expect(short.filter((text) => /llm\.maxCalls/.test(text))).toHaveLength(5);
  asked.length = 0;
  const { value, usage } = await gateway.execute(settle(8, "{prompt: 'long', maxTokens: 3000}"));
  expect(asked.map((body) => body.max_tokens)).toEqual([3000, 3000, 3000, 964]);
  expect(value.filter((text) => /llm\.maxTokens/.test(text))).toHaveLength(4);
  expect(usage.outputTokens).toBe(9964);
  expect((await gateway.execute("llm.ask('word '.repeat(10000))")).error.message).toMatch(/llm\.maxTokens/);
});

test("usage and limits survive a replay, secrets pass in neither direction, and the audit has hashes", async () => {
  const token = `ghp_${"a1B2".repeat(9)}`;
  const { llm, asked } = await modelServer("anthropic", () => `use ${token}`);
  const file = configFile({ llm: { ...llm, maxCalls: 2 }, sources: { desk: desk().source } });
  const first = await open({ configFile: file });
  const prompt = `keys ${token} ${MODEL_KEY}`;
  const paused = await first.execute(
    `const said = await llm.ask("${prompt}"); await desk.create({}); return [said, ...${settle(2, "'x'")}]`,
  );
  await first.close();
  const second = await open({ configFile: file });
  await second.approve(paused.run);
  expect(await second.resume(paused.run)).toMatchObject({
    value: ["use [SECRET]", "use [SECRET]", expect.stringContaining("llm.maxCalls")],
    usage: { calls: 2, inputTokens: 20 },
  });
  expect(asked.map((body) => body.messages[0].content)).toEqual(["keys [SECRET] [REDACTED]", "x"]);
  expect((await sluice(["runs", paused.run, "--config", file])).json().calls[0]).toMatchObject({
    args: { prompt: `sha256:${sha256(prompt)}` },
    answerHash: sha256("use [SECRET]"),
  });
});

test.each(GENERATIONS)("a %s client's own model comes before the endpoint", async (generation) => {
  const { llm, asked } = await modelServer("openai");
  const sampled = [];
  const sample = (params) => {
    sampled.push(params);
    const { text } = params.messages[0].content;
    return {
      role: "assistant",
      model: "host",
      content: { type: "text", text: `re: ${text}` },
      stopReason: text === "cut" ? "maxTokens" : "endTurn",
    };
  };
  const { execute } = await connect(generation, configFile({ llm }), { sample });
  const { text } = await execute(
    "const both = await Promise.all([llm.ask('a'), llm.ask('b')]); return llm.ask(both.join())",
  );
  expect(text).toMatch(/^re: re: a,re: b\n[\s\S]*llm used \d+ input/);
  expect(sampled[0]).toMatchObject({
    maxTokens: 1000,
    messages: [{ role: "user", content: { type: "text", text: "a" } }],
  });
  expect((await execute("llm.ask('cut')")).text).toMatch(/^limit_exceeded.*cut off/);
  expect(asked).toEqual([]);
});
