import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { configFile, listen, sluice } from "./support/index.ts";
import { connect, desk } from "./support/mcp.ts";
import { modelServer } from "./support/model-server.ts";
import { startServer, tokenFor } from "./support/server.ts";

async function collector() {
  const posts = [];
  const url = await listen(async (request, response) => {
    posts.push({ url: request.url, headers: request.headers, body: await buffer(request) });
    response.end();
  });
  const spans = () =>
    posts
      .flatMap(({ body }) =>
        JSON.parse(body).resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)),
      )
      .map((span) => ({
        ...span,
        attributes: Object.fromEntries(span.attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
      }));
  return {
    posts,
    spans,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json", OTEL_BSP_SCHEDULE_DELAY: "50" },
  };
}

test("a run is a span in its caller's trace, with a child per call, whose context goes upstream", async () => {
  const { spans, posts, env } = await collector();
  const upstream = desk();
  const seen = [];
  const baseUrl = await listen((request, response) => response.end(String(seen.push(request.headers.traceparent))));
  const file = configFile(
    { sources: { desk: upstream.source, api: { type: "rest", baseUrl } } },
    { "skills/look.ts": "api.get({path: '/'})" },
  );
  const [token, { url }] = await Promise.all([tokenFor(file, "--name", "ada"), startServer(file, { env })]);
  const { client } = await connect("v2 modern", { url, token });
  const [traceId, parent] = ["a".repeat(32), "b".repeat(16)];
  await client.callTool({
    name: "execute",
    arguments: { code: "await desk.get({secret: 'payload-1'}); await skills.look(); await desk.purge({})" },
    _meta: { traceparent: `00-${traceId}-${parent}-01` },
  });
  await expect.poll(spans).toHaveLength(5);
  const named = Object.fromEntries(spans().map((span) => [span.name, span]));
  const parentOf = (span) => spans().find(({ spanId }) => spanId === span.parentSpanId)?.name ?? span.parentSpanId;
  expect(Object.fromEntries(spans().map((span) => [span.name, parentOf(span)]))).toEqual({
    "execute_tool execute": parent,
    "tools/call get": "execute_tool execute",
    "execute_tool skills.look": "execute_tool execute",
    "execute_tool api.get": "execute_tool skills.look",
    "tools/call purge": "execute_tool execute",
  });
  expect(named["tools/call get"].attributes).toMatchObject({
    "mcp.method.name": "tools/call",
    "gen_ai.tool.name": "get",
    "gen_ai.operation.name": "execute_tool",
  });
  expect(named["tools/call purge"]).toMatchObject({ status: { code: 2 }, attributes: { "error.type": "denied" } });
  expect(upstream.calls()[0].line).toContain(`00-${traceId}-${named["tools/call get"].spanId}-01`);
  expect(seen).toEqual([`00-${traceId}-${named["execute_tool api.get"].spanId}-01`]);
  expect(posts.map(({ body }) => body).join()).not.toContain("payload-1");
});

test("payloads go only on opt-in, and the standard variables choose protocol and headers", async () => {
  const { posts, env } = await collector();
  const file = configFile({ sources: { desk: desk().source }, tracing: { payloads: true } });
  await sluice(["run", "-e", "desk.get({secret: 'payload-1'})", "--config", file], {
    env: {
      ...env,
      OTEL_EXPORTER_OTLP_PROTOCOL: "",
      OTEL_EXPORTER_OTLP_HEADERS: "x-key=1",
      OTEL_SERVICE_NAME: "gate-7",
    },
  });
  expect(posts[0]).toMatchObject({
    url: "/v1/traces",
    headers: { "content-type": "application/x-protobuf", "x-key": "1" },
  });
  expect(posts.map(({ body }) => body).join()).toMatch(/gate-7[\s\S]*payload-1/);
});

test("a model call is a chat span with its usage, and payloads hold no masked value", async () => {
  const { spans, posts, env } = await collector();
  const { llm } = await modelServer("anthropic");
  const baseUrl = await listen((_request, response) => response.end("ada@example.com"));
  const file = configFile({
    llm,
    sources: { api: { type: "rest", baseUrl } },
    privacy: { pii: true },
    tracing: { payloads: true },
  });
  await sluice(
    [
      "run",
      "-e",
      "const to = await api.get('/'); await api.get({path: '/', query: {to}}); llm.ask(to)",
      "--config",
      file,
    ],
    { env },
  );
  expect(spans().find(({ name }) => name === "chat small").attributes).toMatchObject({
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "anthropic",
    "gen_ai.request.model": "small",
    "gen_ai.usage.input_tokens": 10,
    "gen_ai.usage.output_tokens": 5,
  });
  const sent = posts.map(({ body }) => body).join();
  expect([sent.includes("[EMAIL_1]"), sent.includes("ada@")]).toEqual([true, false]);
});
