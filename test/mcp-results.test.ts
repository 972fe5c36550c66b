import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { configFile, open, run, sluice } from "./support/index.ts";
import { connect, READ, text, watched } from "./support/mcp.ts";

const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
const image = { type: "image", data: PNG, mimeType: "image/png" };
const link = { type: "resource_link", uri: "file:///b", name: "b" };
const wrapper = { type: "object", properties: { result: { type: "array", items: { type: "number" } } } };
const results = {
  rows: { result: text('[{"sku":"a"}]') },
  ok: { result: text("ok") },
  bond: { result: text("007") },
  both: { result: { ...text("Found one"), structuredContent: { n: 1 } } },
  bare: { result: { content: [], structuredContent: { n: 2 } } },
  wrapped: {
    outputSchema: { ...wrapper, "x-fastmcp-wrap-result": true },
    result: { content: [], structuredContent: { result: [1] } },
  },
  unmarked: { outputSchema: wrapper, result: { content: [], structuredContent: { result: [1] } } },
  failing: { result: { ...text("No such order"), structuredContent: { order: 7 }, isError: true } },
  textOnly: { outputSchema: wrapper, annotations: {}, result: text({ saved: true }) },
  mixed: {
    result: {
      content: [
        { type: "text", text: "A chart" },
        image,
        { type: "resource", resource: { uri: "file:///a", blob: "AP8=" } },
        link,
      ],
    },
  },
  large: {
    line: '{"content":[],"structuredContent":{"id":9007199254741001,"small":12,"text":"9007199254741001, 9007199254741003"}}',
  },
  largeText: { result: text('{"id": 9007199254741001}') },
  byId: { inputSchema: { type: "object", properties: { id: { type: "integer" } } } },
};
const server = watched({
  tools: Object.entries(results).map(([name, tool]) => ({ name, annotations: READ, ...tool })),
});
const file = configFile({ sources: { up: server.source }, policy: { destructive: "allow" } });
let gateway;
beforeAll(async () => {
  gateway = await open({ configFile: file });
});

test("text is data only when it is an object or an array", async () => {
  expect(await run(gateway, "[up.rows(), up.ok(), up.bond()]")).toEqual([[{ sku: "a" }], "ok", "007"]);
});

test("structured content wins, and the text stays reachable", async () => {
  expect(await run(gateway, "[up.both(), up.bare(), up.both({}, {raw: true})]")).toEqual([
    { n: 1 },
    { n: 2 },
    results.both.result,
  ]);
});

test("a result is unwrapped only when its schema says so", async () => {
  expect(await run(gateway, "[up.wrapped(), up.unmarked()]")).toEqual([[1], { result: [1] }]);
  expect(await gateway.describe("up.wrapped")).toContain("Promise<number[]>");
});

test("isError is a catchable error with text and data", async () => {
  expect(
    await run(gateway, "up.failing().catch((e) => [e instanceof Error, e.code, e.message, e.path, e.data])"),
  ).toEqual([true, "upstream_error", "No such order", "up.failing", { order: 7 }]);
});

test("a write that answers with text despite its output schema is done, with a warning", async () => {
  expect(await gateway.execute("up.textOnly()")).toMatchObject({
    status: "done",
    value: { saved: true },
    warnings: [expect.stringMatching(/text alone/)],
  });
});

test("blocks are all reachable, in order", async () => {
  expect(
    await run(
      gateway,
      "const [caption, image, embedded, link] = await up.mixed(); [caption, image.data.length, [...embedded.resource.blob], link]",
    ),
  ).toEqual(["A chart", 70, [0, 255], link]);
});

test("an image is an image block over MCP and a file on the CLI", async () => {
  const reply = await (await connect("v1", file)).execute("(await up.mixed()).slice(0, 2)");
  expect(reply.text).toMatch(/^\["A chart","\[image 1\]"\]/);
  expect(reply.content[1]).toEqual(image);
  const printed = await sluice(["call", "up.mixed", "--config", file]);
  expect(printed.stdout).not.toContain(PNG);
  expect(readFileSync(printed.json()[1].file, "base64")).toBe(PNG);
});

test("large integers keep their digits, both ways", async () => {
  expect(await run(gateway, "up.large()")).toEqual({
    id: "9007199254741001",
    small: 12,
    text: "9007199254741001, 9007199254741003",
  });
  await run(gateway, "up.byId({id: (await up.largeText()).id})");
  expect(server.calls("byId")[0].line).toContain('"arguments":{"id":9007199254741001}');
});
