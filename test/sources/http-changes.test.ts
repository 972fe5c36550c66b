// What an HTTP write is known to change, by addresses and schemas. The server keeps records by their paths.
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { content, param, recorder, spec } from "../support/http.ts";
import { ALLOW_ALL, gatewayWith } from "../support/index.ts";

const [text, integer] = [{ type: "string" }, { type: "integer" }];
const object = (properties, rest) => ({ type: "object", properties, ...rest });
const list = (items) => ({ type: "array", items });
const takes = (schema, status = 200, type) => ({ requestBody: content(schema, type), responses: { [status]: {} } });
const gives = (schema) => ({ responses: { 200: content(schema) } });
const [id, bare] = [{ parameters: [param("id", "path", integer)] }, { responses: { 204: {} } }];

const task = {
  title: text,
  note: text,
  due: text,
  end: { type: ["string", "null"] },
  big: integer,
  to: text,
  closed: { type: "boolean" },
  tag_ids: list(integer),
  owners: list(text),
  pin: { ...text, writeOnly: true },
  extra: { type: "object" },
};
const page = object({ title: text, body: text });
const PATHS = {
  "/tasks": { post: takes(object(task), 201) },
  "/tasks/{id}": {
    ...id,
    get: gives({}),
    patch: { ...takes(object(task)), parameters: [param("cascade")] },
    delete: bare,
  },
  "/tasks/{id}/flags": { ...id, get: gives(list({})), post: takes(object({ flags: list(text) })) },
  "/tasks/{id}/flags/{name}": { ...id, delete: bare },
  "/saved": {
    get: gives(list(text)),
    put: takes(object({ ids: list(text) })),
    delete: takes(object({ ids: list(text) })),
  },
  "/tasks/{id}/steps": { ...id, get: gives(list({})) },
  "/tasks/{id}/steps/{step_id}": { ...id, patch: takes(object({ title: text })) },
  "/tasks/{id}/watchers/{user}": { ...id, get: bare, put: bare, delete: bare },
  "/pages/{name}": { get: gives(page), put: takes(page, 201), delete: bare },
  "/teams/{name}": { get: gives({}), patch: takes(object({ name: text, about: text })) },
  "/cards/{id}": { ...id, get: gives({}), patch: takes(object({ data: object({ title: text }) })) },
  "/customers": { post: takes(object({ name: text })) },
  "/customers/{id}": {
    ...id,
    get: gives({}),
    post: takes(object({ name: text }), 200, "application/x-www-form-urlencoded"),
    delete: bare,
  },
  "/threads/{id}": { ...id, get: gives({}), patch: bare },
};
const START = {
  "/tasks/1": {
    ...{
      id: 1,
      title: "Sweep",
      note: "",
      due: null,
      end: null,
      closed: false,
      big: "9007199254740993",
      extra: { a: 1 },
    },
    ...{ tags: [{ id: 4, name: "home" }], owners: [{ id: 8, login: "ann" }] },
  },
  "/tasks/1/flags": [{ id: 3, name: "red" }],
  "/tasks/1/steps": [{ id: 5, title: "Find a broom" }],
  "/tasks/1/watchers/ann": {},
  "/saved": ["a"],
  "/pages/home": { title: "Home", body: "Welcome" },
  "/teams/ops": { name: "ops", about: "On call" },
  "/cards/1": { data: { id: 1, title: "Ace" } },
  "/customers/1": { id: 1, name: "Ada" },
  "/threads/1": { id: 1, unread: true },
};

let records;
let instead;
let server;
let gateway;

function respond(request) {
  const { method, url, headers } = request;
  const path = url.split("?")[0];
  const isForm = /form/.test(headers["content-type"]);
  const body = isForm
    ? Object.fromEntries(new URLSearchParams(request.text))
    : JSON.parse(request.text.replace(/\d{16,}/g, '"$&"') || "{}");
  if (method === "POST" && /^\/(tasks|customers)$/.test(path)) {
    records[`${path}/9`] = { id: 9, ...body };
    return { status: path === "/tasks" ? 201 : 200, body: records[`${path}/9`] };
  }
  if (method === "PUT") {
    const status = records[path] ? 204 : 201;
    records[path] = body;
    return { status, body: "" };
  }
  if (!records[path]) return { status: 404 };
  if (method === "DELETE") {
    delete records[path];
    return { status: 204, body: "" };
  }
  if (method !== "GET") Object.assign(records[path].data ?? records[path], body.data ?? body);
  return { body: records[path] };
}

beforeAll(async () => {
  server = await recorder((request) => instead?.(request) ?? respond(request));
  const sources = { api: { type: "openapi", spec: "spec.json", baseUrl: server.origin } };
  gateway = await gatewayWith({ sources, policy: ALLOW_ALL }, { "spec.json": spec(PATHS) });
});

beforeEach(() => {
  [records, instead] = [structuredClone(START), undefined];
  server.requests.length = 0;
});

const write = (native, input, options) =>
  gateway.execute(`api[${JSON.stringify(native)}](input)`, { input, ...options });
const planned = async (native, args) => (await write(native, args, { dryRun: true })).calls[0].change;
const sent = () =>
  server.requests
    .filter(({ method }) => method !== "GET")
    .map((each) => `${each.method} ${each.url} ${each.text}`.trim());
const patch = (body, rest) => ["PATCH /tasks/{id}", { id: 1, body, ...rest }];

describe("the rating of a write", () => {
  test.each([
    ["ids that are read as records", ...patch({ tag_ids: [5] }), "exact", /All/],
    ["names that are read as records", ...patch({ owners: ["bob"] }), "exact", /All/],
    ["a field that was null and takes null", ...patch({ end: "May" }), "exact", /All/],
    ["a field that was null and takes no null", ...patch({ due: "May" }), "none", /due/],
    ["a text that was empty", ...patch({ note: "Soon" }), "partial", /note had no value/],
    ["a field that the read omits", ...patch({ title: "Mop", pin: "1" }), "partial", /pin/],
    ["a key that is added to an object", ...patch({ extra: { b: 2 } }), "partial", /adds b to extra/],
    ["a query parameter", ...patch({ title: "Mop" }, { cascade: "all" }), "partial", /cascade/],
    ["a rename", "PATCH /teams/{name}", { name: "ops", body: { name: "dev" } }, "partial", /address/],
    ["a write with no fields", "PATCH /threads/{id}", { id: 1 }, "none", /no fields/],
    ["a create that is sent to someone", "POST /tasks", { body: { title: "Mop", to: "ann" } }, "partial", /recall/],
    ["a create whose status is 200", "POST /customers", { body: { name: "Bo" } }, "none", /201/],
    ["a delete of a record that gets a new id", "DELETE /tasks/{id}", { id: 1 }, "partial", /new id/],
  ])("allows for %s", async (_, native, args, undo, reason) => {
    expect(await planned(native, args)).toMatchObject({ undo, reason: expect.stringMatching(reason) });
  });

  test("is none for a list of which the read gives only a page", async () => {
    instead = () => ({ body: START["/tasks/1/flags"], headers: { link: '</next>; rel="next"' } });
    const change = await planned("POST /tasks/{id}/flags", { id: 1, body: { flags: ["blue"] } });
    expect(change).toMatchObject({ undo: "none", reason: expect.stringMatching(/first page/) });
  });
});

test("a record without a read of its own is found in its parent's list", async () => {
  const change = await planned("PATCH /tasks/{id}/steps/{step_id}", { id: 1, step_id: 5, body: { title: "Rest" } });
  expect(change).toMatchObject({
    kind: "step",
    undo: "exact",
    fields: [{ name: "title", from: "Find a broom", to: "Rest" }],
  });
});

test("a PUT of a list adds to it where a DELETE takes a list too", async () => {
  expect((await planned("PUT /saved", { body: { ids: ["b"] } })).fields).toEqual([
    { name: "saved", from: ["a"], to: ["a", "b"] },
  ]);
});

describe("an undo", () => {
  test.each([
    ["a large integer", ...patch({ big: 1 }), 'PATCH /tasks/1 {"big":9007199254740993}'],
    [
      "an envelope",
      "PATCH /cards/{id}",
      { id: 1, body: { data: { title: "King" } } },
      'PATCH /cards/1 {"data":{"title":"Ace"}}',
    ],
    ["a flag that is named like a time", ...patch({ closed: true }), 'PATCH /tasks/1 {"closed":false}'],
    ["a form", "POST /customers/{id}", { id: 1, body: { name: "Bo" } }, "POST /customers/1 name=Ada"],
    [
      "a PUT that left a field out",
      "PUT /pages/{name}",
      { name: "home", body: { title: "Start" } },
      'PUT /pages/home {"title":"Home","body":"Welcome"}',
    ],
    ["a PUT that made its record", "PUT /pages/{name}", { name: "new", body: { title: "New" } }, "DELETE /pages/new"],
    [
      "a delete of a record that a PUT makes",
      "DELETE /pages/{name}",
      { name: "home" },
      'PUT /pages/home {"title":"Home","body":"Welcome"}',
    ],
    ["a create", "POST /tasks", { body: { title: "Mop" } }, "DELETE /tasks/9"],
    ["a new membership", "PUT /tasks/{id}/watchers/{user}", { id: 1, user: "bob" }, "DELETE /tasks/1/watchers/bob"],
    ["a removed membership", "DELETE /tasks/{id}/watchers/{user}", { id: 1, user: "ann" }, "PUT /tasks/1/watchers/ann"],
    ["a membership that was there", "PUT /tasks/{id}/watchers/{user}", { id: 1, user: "ann" }, undefined],
  ])("puts back %s", async (_, native, args, inverse) => {
    const { run } = await write(native, args);
    expect(server.requests.length).toBeLessThanOrEqual(2);
    expect((await gateway.undo(run)).error).toBeUndefined();
    expect(sent()[1]).toBe(inverse);
    expect(records).toEqual(START);
  });

  test.each([
    ["the write", "Mop"],
    ["its inverse", "Sweep"],
  ])("names a field that %s has changed too", async (_, title) => {
    records["/tasks/1"].rank = "high";
    instead = ({ text }) => {
      if (text.includes(title)) records["/tasks/1"].rank = "low";
    };
    const { run } = await write(...patch({ title: "Mop" }));
    expect((await gateway.undo(run)).error.message).toContain("rank has another value");
    expect(records["/tasks/1"].title).toBe("Sweep");
  });

  test("succeeds although someone has changed another field", async () => {
    const { run } = await write(...patch({ title: "Mop" }));
    records["/tasks/1"].note = "Mine";
    expect((await gateway.undo(run)).error).toBeUndefined();
    expect(records["/tasks/1"]).toMatchObject({ title: "Sweep", note: "Mine" });
  });

  test.each([
    ["a nested value", { head: { sha: "b" } }],
    ["its time of last change", { updated_at: "2030-01-01T00:00:01Z" }],
    ["a count", { uses: 1 }],
  ])("keeps a new record when %s has changed", async (_, change) => {
    const made = { id: 9, title: "Mop", head: { sha: "a" }, updated_at: "2030-01-01T00:00:00Z", uses: 0 };
    instead = ({ method }) => (method === "POST" ? { status: 201, body: made } : undefined);
    const { run } = await write("POST /tasks", { body: { title: "Mop" } });
    records["/tasks/9"] = { ...made, ...change };
    expect((await gateway.undo(run)).error.message).toContain(`${Object.keys(change)} has changed since`);
    expect(sent()).toHaveLength(1);
  });

  test("finds a new record by its Location", async () => {
    instead = ({ method }) => {
      if (method !== "POST") return undefined;
      records["/tasks/7"] = { id: 7, title: "Mop" };
      return { status: 201, body: "", headers: { location: "/tasks/7" } };
    };
    const { run } = await write("POST /tasks", { body: { title: "Mop" } });
    expect((await gateway.undo(run)).error).toBeUndefined();
    expect(records).toEqual(START);
  });

  test("sends nothing for a record that the run made and deleted", async () => {
    const { run } = await gateway.execute(
      'api.deleteTasksById({ id: (await api.postTasks({ body: { title: "Mop" } })).id })',
    );
    expect((await gateway.undo(run)).value.already).toHaveLength(2);
    expect(sent()).toHaveLength(2);
  });

  test("deletes no record that a create may have found there", async () => {
    instead = ({ method }) => (method === "POST" ? { status: 200, body: START["/tasks/1"] } : undefined);
    const { run } = await write("POST /tasks", { body: { title: "Sweep" } });
    expect((await gateway.undo(run)).error.code).toBe("not_undone");
    expect(records).toEqual(START);
  });

  test("removes only the member that was added to a set that cannot be replaced", async () => {
    const flags = records["/tasks/1/flags"];
    instead = ({ method }) => {
      if (method === "POST") flags.push({ id: 4, name: "blue" });
      if (method === "DELETE") flags.pop();
      return { body: flags };
    };
    const { run } = await write("POST /tasks/{id}/flags", { id: 1, body: { flags: ["red", "blue"] } });
    expect((await gateway.undo(run)).error).toBeUndefined();
    expect(sent().slice(1)).toEqual(["DELETE /tasks/1/flags/blue"]);
  });
});

describe("an approved write", () => {
  let asking;
  beforeAll(async () => {
    const sources = { api: { type: "openapi", spec: "spec.json", baseUrl: server.origin } };
    asking = await gatewayWith({ sources }, { "spec.json": spec(PATHS) });
  });

  async function conditionsWith(etag, refusal) {
    instead = ({ method, headers }) =>
      method === "GET" ? { body: records["/tasks/1"], headers: { etag } } : headers["if-match"] && refusal;
    await asking.call("api.PATCH /tasks/{id}", { id: 1, body: { title: "Mop" } }, { onApproval: () => true });
    return server.requests.filter(({ method }) => method === "PATCH").map(({ headers }) => headers["if-match"]);
  }

  test("sends a strong ETag as If-Match", async () => {
    expect(await conditionsWith('"v1"')).toEqual(['"v1"']);
  });

  test("sends no weak ETag", async () => {
    expect(await conditionsWith('W/"v1"')).toEqual([undefined]);
  });

  test.each([
    { status: 412 },
    { status: 400, body: { message: "Conditional request headers are not allowed in unsafe requests" } },
  ])("goes without If-Match to an API that refuses its own ETag with $status", async (refusal) => {
    expect(await conditionsWith('"v1"', refusal)).toEqual(['"v1"', undefined]);
  });
});
