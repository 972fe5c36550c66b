import { buildSchema, graphql, introspectionFromSchema } from "graphql";
import { expect, test } from "vitest";
import { library, SDL } from "../support/graphql-server.ts";
import { recorder } from "../support/http.ts";
import { ALLOW_ALL, configFile, gatewayWith, open } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

async function start(policy = ALLOW_ALL, source = {}, files = {}) {
  const server = await library();
  return {
    ...server,
    gateway: await gatewayWith({ sources: { lib: { ...server.source, ...source } }, policy }, files),
  };
}

sourceContract("graphql", async () => ({
  source: (await library()).source,
  broken: { type: "graphql", url: "http://127.0.0.1", schema: "bad.graphql" },
  cause: /bad\.graphql:2: cannot read a GraphQL schema/,
  files: { "bad.graphql": "type Query {\n a: }" },
  read: { name: "shelf", args: { id: "7" }, value: { id: "7" }, words: "find shelf" },
}));

test("scalars come by default, and the caller can select", async () => {
  const { gateway } = await start();
  expect(await gateway.call("lib.shelf", { id: 1, select: 'parent { id } book(isbn: "x") { title }' })).toEqual({
    parent: { id: "root" },
    book: { title: "A" },
  });
  expect(await gateway.call("lib.items")).toEqual([
    { __typename: "Book", title: "A", genre: "NOVEL" },
    { __typename: "Film", title: null, minutes: 90 },
  ]);
  expect(await gateway.call("lib.addBook", { input: { title: '"} x' } })).toEqual({
    clientMutationId: null,
    book: { title: '"} x', genre: "NOVEL" },
  });
  expect([await gateway.call("lib.count"), await gateway.call("lib.mutation.count")]).toEqual([6, 6]);
  expect(await gateway.describe("lib.shelf")).toContain("parent?: Shelf | null; book?: Book | null");
});

test("a wrong selection or input is refused before sending", async () => {
  const { gateway, requests } = await start(ALLOW_ALL, { schema: "s.graphql" }, { "s.graphql": SDL });
  await expect(gateway.call("lib.shelf", { id: 1, select: "parnt { id }" })).rejects.toThrow('Did you mean "parent"');
  await expect(gateway.call("lib.addBook", { input: { title: "a", genre: "PULP" } })).rejects.toThrow(
    '"NOVEL", "POETRY"',
  );
  for (const select of [
    'book { title } } burn(title: "A") a: addBook(input: {title: "x"}) { book { title }',
    "book { title } } { count",
  ])
    await expect(gateway.call("lib.addBook", { input: { title: "a" }, select })).rejects.toMatchObject({
      code: "invalid_arguments",
    });
  expect(requests).toEqual([]);
});

test("errors throw, with the partial data", async () => {
  const { gateway } = await start();
  await expect(
    gateway.call("lib.shelf", { id: 1, select: "book(isbn: 1) { title broken(now: true) }" }),
  ).rejects.toMatchObject({
    code: "upstream_error",
    message: expect.stringContaining("The spine is cracked (at shelf.book.broken)"),
    data: { data: { shelf: { book: { title: "A", broken: null } } } },
  });
});

test("policy judges each root field of a raw document", async () => {
  const rules = [
    { match: "lib.burn", when: [{ field: "title", op: "=", value: "E" }], decision: "allow" },
    { match: "lib.burn", decision: "deny" },
  ];
  const { gateway, books } = await start({ rules }, { exclude: ["items"] });
  const raw = (input, options) => gateway.execute("return lib.raw(input)", { input, ...options });
  expect((await raw({ query: "{ count }" }, { readOnly: true })).value).toEqual({ count: 5 });
  expect((await raw({ query: 'mutation { addBook(input: {title: "x"}) { book { title } } }' })).status).toBe("paused");
  for (const input of [
    { query: 'mutation { count: burn(title: "A") }' },
    { query: 'mutation { ...A } fragment A on Mutation { ... { a: burn(title: "E") b: burn(title: "A") } }' },
    { query: 'mutation ($t: String = "E") { burn(title: $t) }', variables: { t: "A" } },
    { query: 'query Q { count } mutation M { burn(title: "A") }', operationName: "M" },
    { query: "{ items { __typename } }" },
  ])
    expect((await raw(input)).error.code, input.query).toBe("denied");
  const allowed = { query: 'mutation ($t: String = "E") { burn(title: $t) }' };
  expect((await raw(allowed, { readOnly: true })).error.code).toBe("denied");
  expect((await raw(allowed, { dryRun: true })).calls).toMatchObject([
    { status: "planned", request: { method: "POST" } },
  ]);
  expect(books).toHaveLength(5);
  expect((await raw(allowed)).value).toEqual({ burn: true });
});

test.each([
  ["SDL in UTF-16", Buffer.from(`\ufeff${SDL.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["an introspection result", { data: introspectionFromSchema(buildSchema(SDL)) }],
])("a schema file may be %s", async (_name, schema) => {
  const { gateway, requests } = await start(ALLOW_ALL, { schema: "schema" }, { schema });
  expect([await gateway.call("lib.count"), requests.length]).toEqual([5, 1]);
});

test("an introspected schema serves while the server is down", async () => {
  const { source, state } = await library();
  const file = configFile({ sources: { lib: source } });
  await (await open({ configFile: file })).describe("lib");
  state.down = true;
  expect(await (await open({ configFile: file })).describe("lib")).toMatch(/Using the cached copy.*lib\.shelf/s);
});

test("a schema file may use AppSync's scalars and directives without declaring them", async () => {
  const sdl = `scalar AWSDate
    type Event @aws_api_key { day: AWSDate, at: AWSTimestamp!, data: AWSJSON! }
    type Query { events(since: AWSDateTime!): Event @aws_auth(cognito_groups: ["staff"]) }`;
  const api = { type: "graphql", url: "http://127.0.0.1/graphql", schema: "schema.graphql" };
  const gateway = await gatewayWith({ sources: { api } }, { "schema.graphql": sdl });
  expect(await gateway.describe("api.events")).toMatch(/since: string[\s\S]*at: number[\s\S]*data: string/);
});

test.each([
  ["takes the full query", () => undefined, { since: "May" }],
  ["limits depth", (query) => query.match(/ofType/g).length > 4 && "Query is too deep.", { since: "May" }],
  [
    "is old",
    (query) => query.includes("args(includeDeprecated") && 'Unknown argument "includeDeprecated".',
    { after: "May" },
  ],
  ["gives no reason", (query) => /args\(|(ofType[^}]*){6}/.test(query) && "Bad request.", { after: "May" }],
])("the schema is read from a server that %s", async (_name, refusal, args) => {
  const schema = buildSchema("type Query { orders(after: String, since: String @deprecated): [String!]! }");
  const { origin } = await recorder(async ({ text }) => {
    const { query, variables } = JSON.parse(text);
    const message = query.includes("__schema") && refusal(query);
    const rootValue = { orders: Object.values };
    return {
      body: message
        ? { errors: [{ message }] }
        : await graphql({ schema, rootValue, source: query, variableValues: variables }),
    };
  });
  const gateway = await open({ sources: { shop: { type: "graphql", url: origin } } });
  expect(await gateway.call("shop.orders", args)).toEqual(["May"]);
});
