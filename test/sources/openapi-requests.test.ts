import { expect, test } from "vitest";
import { content, param, recorder, spec, specified } from "../support/http.ts";
import { gatewayWith, run } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

const string = { type: "string" };
const post = (requestBody, rest) => spec({ "/it": { post: { operationId: "send", requestBody } } }, rest);
const files = spec({
  "/files/{name}": {
    get: {
      operationId: "files/get",
      summary: "Read a file",
      tags: ["storage"],
      parameters: [param("name", "path"), param("rev", "query", { type: "integer" })],
    },
    delete: { deprecated: true, summary: "Remove a file" },
  },
  "/files/recent": { get: { operationId: "files/recent" } },
});

sourceContract("openapi", async () => ({
  source: { type: "openapi", spec: "spec.json", baseUrl: (await recorder(({ url }) => ({ body: { url } }))).origin },
  broken: { type: "openapi", spec: "missing.yaml" },
  cause: /missing\.yaml: there is no such file/,
  files: { "spec.json": files },
  read: { name: "files.get", args: { name: "a" }, value: { url: "/files/a" }, words: "read file" },
}));

test("names, groups, effects and deprecation come from the spec", async () => {
  const { gateway } = await specified(files);
  expect((await gateway.search("remove file"))[0]).toMatchObject({
    path: "api.deleteFilesByName",
    native: "DELETE /files/{name}",
    effect: "destructive",
    summary: "Deprecated. Remove a file",
  });
  expect(await gateway.describe("api.storage")).toBe("api.files.get: Read a file");
});

test("the operation whose title is the query comes first", async () => {
  const create = (operationId, summary, description) => ({ post: { operationId, summary, description } });
  const { gateway } = await specified(
    spec({
      "/repos/{owner}/{repo}/issues": create(
        "issues/create",
        "Create an issue",
        "Anyone with access may do this. It sends notifications. ".repeat(5),
      ),
      "/issue-types": create("createIssueType", "Create an issue type for an organization", "Creates an issue type."),
    }),
  );
  expect((await gateway.search("create issue"))[0].path).toBe("api.issues.create");
});

test("a path value stays one segment, and unset parameters are absent", async () => {
  const { gateway, requests } = await specified(files);
  await gateway.call("api.files.get", "q1/plan#2");
  for (const name of ["..", ".", "", "../admin"])
    await expect(gateway.call("api.files.get", { name })).rejects.toMatchObject({ code: "invalid_arguments" });
  expect(requests.map(({ url }) => url)).toEqual(["/files/q1%2Fplan%232"]);
});

test("a pasted URL finds its operation, with arguments", async () => {
  const { gateway, origin } = await specified({ ...files, servers: [{ url: "/v2" }] });
  const found = async (query) => (await gateway.search(query)).map(({ path, args }) => [path, args]);
  expect((await found(`${origin}/v2/files/a%20b?rev=3&other=1`))[0]).toEqual([
    "api.files.get",
    { name: "a b", rev: 3 },
  ]);
  expect(await found("DELETE /files/007")).toEqual([["api.deleteFilesByName", { name: "007" }]]);
  expect((await found("/v2/files/recent"))[0]).toEqual(["api.files.recent", {}]);
  expect((await found("/files/{name}"))[0]).toEqual(["api.files.get", {}]);
});

test("one name in every place, and a parameter named body", async () => {
  const parameters = [...["cookie", "header", "query", "path"].map((place) => param("id", place)), param("body")];
  const requestBody = content({ type: "object", properties: { id: string } });
  const { gateway, last } = await specified(
    spec({ "/a/{id}": { put: { operationId: "put", parameters, requestBody } } }),
  );
  await gateway.call("api.put", {
    id: "p",
    id_query: "q",
    id_header: "h",
    id_cookie: "c; d",
    body_query: "b",
    body: { id: "j" },
  });
  expect(last()).toMatchObject({
    url: "/a/p?id=q&body=b",
    headers: { id: "h", cookie: "id=c%3B%20d" },
    text: '{"id":"j"}',
  });
});

test("allOf and array bodies are typed, and readOnly properties are not demanded", async () => {
  const Base = {
    type: "object",
    required: ["id", "name"],
    properties: { id: { type: "integer", readOnly: true }, name: string },
  };
  const items = { allOf: [{ $ref: "#/components/schemas/Base" }, { properties: { size: { type: "number" } } }] };
  const { gateway, last } = await specified(
    post({ required: true, ...content({ type: "array", items }) }, { components: { schemas: { Base } } }),
  );
  expect((await gateway.search("send"))[0].signature).toContain("body: { id?: number; name: string; size?: number }[]");
  await gateway.call("api.send", [{ name: "a", size: 1 }]);
  expect(last().text).toBe('[{"name":"a","size":1}]');
  await expect(gateway.call("api.send", [{ size: 1 }])).rejects.toThrow('"body[0].name"');
});

test("an enum that contradicts its type refuses nothing", async () => {
  const parameters = [
    param("tags", "Query", { type: "array", items: string, enum: ["a", "b"] }),
    param("n", "query", { type: "integer", enum: ["1"] }),
  ];
  const { gateway, last } = await specified(spec({ "/a": { get: { parameters } } }));
  await gateway.call("api.getA", { tags: ["a"], n: 1 });
  expect(last().url).toBe("/a?tags=a&n=1");
});

test("forms, multipart and text are encoded by their media type", async () => {
  const form = await specified(
    post(
      content({ type: "object" }, "application/x-www-form-urlencoded", { encoding: { card: { style: "deepObject" } } }),
    ),
  );
  await form.gateway.call("api.send", {
    body: { note: "a&b", tags: [1, 2], card: { to: { zip: "004" } }, meta: { a: 1 } },
  });
  expect([...new URLSearchParams(form.last().text)]).toEqual([
    ["note", "a&b"],
    ["tags", "1"],
    ["tags", "2"],
    ["card[to][zip]", "004"],
    ["meta", '{"a":1}'],
  ]);

  const properties = {
    photo: { type: "string", contentMediaType: "image/png" },
    meta: { type: "object" },
    note: string,
  };
  const multi = await specified(
    post(content({ properties }, "multipart/form-data", { encoding: { photo: { contentType: "image/png" } } })),
  );
  await run(
    multi.gateway,
    'await api.send({ body: { photo: new Uint8Array([0, 255, 128]), meta: { a: 1 }, note: "é" } })',
  );
  const parts = await new Response(multi.last().bytes, { headers: multi.last().headers }).formData();
  expect([
    parts.get("photo").type,
    [...new Uint8Array(await parts.get("photo").arrayBuffer())],
    parts.get("meta"),
    parts.get("note"),
  ]).toEqual(["image/png", [0, 255, 128], '{"a":1}', "é"]);

  const xml = await specified(post(content({ type: "object" }, "application/xml")));
  await xml.gateway.call("api.send", { body: "<a/>" });
  expect(xml.last()).toMatchObject({ text: "<a/>", headers: { "content-type": "application/xml" } });
});

test("bytes come down and go up unchanged, and 204 has no value", async () => {
  const bytes = Buffer.from([0, 0xff, 0x80]);
  const file = content(undefined, "application/octet-stream");
  const document = spec({ "/blob": { get: { responses: { 200: file } }, put: { requestBody: file } } });
  const answer = ({ method }) =>
    method === "GET" ? { headers: { "content-type": "application/octet-stream" }, body: bytes } : { status: 204 };
  const { gateway, last } = await specified(document, { answer });
  expect(
    await run(
      gateway,
      "const body = await api.getBlob(); return [body instanceof Uint8Array, typeof await api.putBlob({ body })]",
    ),
  ).toEqual([true, "undefined"]);
  expect(last().bytes).toEqual(bytes);
});

test("a large integer keeps its digits from one call to the next", async () => {
  const id = { type: "integer", format: "int64" };
  const document = spec({
    "/a": { get: {} },
    "/a/{id}": {
      post: {
        parameters: [param("id", "path", id), param("q", "query", id)],
        requestBody: content({ properties: { id } }),
      },
    },
  });
  const { gateway, last } = await specified(document, { answer: () => ({ body: '{"id": 9007199254741001}' }) });
  await run(gateway, "const { id } = await api.getA(); await api.postAById({ id, q: id, body: { id } })");
  expect(last()).toMatchObject({ url: "/a/9007199254741001?q=9007199254741001", text: '{"id":9007199254741001}' });
});

test("Swagger 2.0 bodies, forms and collection formats", async () => {
  const list = (name, collectionFormat, place = "query") => ({
    name,
    in: place,
    type: "array",
    items: string,
    collectionFormat,
  });
  const { gateway, requests } = await specified({
    swagger: "2.0",
    basePath: "/v1",
    parameters: { pet: { name: "pet", in: "body", required: true, schema: { $ref: "Pet" } } },
    definitions: { Pet: { properties: { name: { type: "string", "x-nullable": true } } } },
    paths: {
      "/pets": {
        get: {
          parameters: [list("a"), list("b", "multi"), list("c", "pipes"), list("d", "tsv")],
          responses: { 200: { schema: { $ref: "#/definitions/Pet" } } },
        },
        post: { parameters: [{ $ref: "#/parameters/pet" }] },
        put: { parameters: [list("tags", "csv", "formData")] },
        patch: { parameters: [{ name: "photo", in: "formData", type: "file" }] },
      },
    },
  });
  const two = ["1", "2"];
  await gateway.call("api.getPets", { a: two, b: two, c: two, d: two });
  await gateway.call("api.postPets", { body: { name: null } });
  await gateway.call("api.putPets", { body: { tags: two } });
  await gateway.call("api.patchPets", { body: { photo: new Uint8Array([65]) } });
  const withoutLookUps = requests.filter(({ method }, at) => at === 0 || method !== "GET");
  expect(withoutLookUps).toMatchObject([
    { url: "/v1/pets?a=1,2&b=1&b=2&c=1%7C2&d=1%092" },
    { text: '{"name":null}' },
    { text: "tags=1,2" },
    { text: expect.stringMatching(/filename="photo".*\r\n\r\nA\r\n/s) },
  ]);
  expect(await gateway.describe("api.getPets")).toContain("Promise<{ name?: string | null }>");
  await expect(gateway.call("api.postPets", { body: { name: [1] } })).rejects.toThrow('"body.name"');
});

test("OpenAPI 3.2 methods and query strings", async () => {
  const whole = {
    name: "filter",
    in: "querystring",
    ...content({ type: "object" }, "application/x-www-form-urlencoded"),
  };
  const { gateway, requests } = await specified(
    spec({ "/a": { query: { parameters: [whole] }, additionalOperations: { PURGE: {} } } }, { openapi: "3.2.0" }),
  );
  await gateway.call("api.queryA", { filter: { x: 1, y: "a b" } });
  await gateway.call("api.purgeA");
  expect(requests).toMatchObject([{ method: "QUERY", url: "/a?x=1&y=a%20b" }, { method: "PURGE" }]);
});

test("servers, their variables and a base URL are joined", async () => {
  const server = await recorder(({ url }) => ({
    body: url === "/docs/spec.json" ? spec({ "/a": { get: {} } }, { servers: [{ url: "/shop/v3/" }] }) : { url },
  }));
  const called = async (servers, source) => {
    const gateway = await gatewayWith(
      { sources: { api: { type: "openapi", spec: "s.json", ...source } } },
      { "s.json": spec({ "/a": { get: {} } }, { servers }) },
    );
    return (await gateway.call("api.getA")).url;
  };
  const variable = [{ url: `${server.origin}/{stage}`, variables: { stage: { default: "live" } } }];
  expect(await called([], { spec: `${server.origin}/docs/spec.json` })).toBe("/shop/v3/a");
  expect(await called([{ url: "/shop/v3/" }], { baseUrl: server.origin })).toBe("/shop/v3/a");
  expect(await called([{ url: "/shop/v3/" }], { baseUrl: `${server.origin}/mine/` })).toBe("/mine/a");
  expect(await called(variable)).toBe("/live/a");
  expect(await called(variable, { serverVariables: { stage: "test" } })).toBe("/test/a");
  for (const servers of [undefined, [{ url: "/shop" }]])
    await expect(called(servers)).rejects.toMatchObject({
      code: "config",
      message: expect.stringContaining('Add "baseUrl"'),
    });
});
