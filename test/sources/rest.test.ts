import jsonServer from "json-server";
import { expect, test } from "vitest";
import { recorder } from "../support/http.ts";
import { ALLOW_ALL, gatewayWith, listen, run } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

const books = (length) => Array.from({ length }, (_, index) => ({ id: index + 1, title: `Book ${index + 1}` }));
const library = (length = 2) => listen(jsonServer.create().use(jsonServer.router({ books: books(length) })));
const rest = (source) => gatewayWith({ sources: { api: { type: "rest", ...source } }, policy: ALLOW_ALL });

const endpoints = {
  getBook: { path: "/books/{id}", description: "Reads one book.", parameters: { id: "integer" } },
  listBooks: { path: "/books", parameters: { _page: "integer", _limit: "integer" } },
  addBook: {
    method: "post",
    path: "/books",
    body: { type: "object", properties: { title: { type: "string" } }, required: ["title"] },
  },
  titleOf: { path: "/books/{id}", result: "title" },
  removeBook: { method: "DELETE", path: "/books/{id}" },
};

sourceContract("rest", async () => ({
  source: { type: "rest", baseUrl: await library(), endpoints },
  broken: { type: "rest", baseUrl: "shop.example" },
  cause: /baseUrl: expected an address that starts with http/,
  read: { name: "getBook", args: { id: 1 }, value: { id: 1, title: "Book 1" }, words: "read a book" },
}));

test("declared endpoints drive a json-server", async () => {
  const gateway = await rest({ baseUrl: await library(), endpoints });
  const script = `const { id } = await api.addBook({ body: { title: "Emma" } });
    const title = await api.titleOf(id);
    await api.removeBook(1);
    return [title, (await api.listBooks()).map((book) => book.id), await api.getBook(1).catch((error) => error.code)]`;
  expect(await run(gateway, script)).toEqual(["Emma", [2, 3], "not_found"]);
  await expect(gateway.call("api.addBook", { body: {} })).rejects.toThrow('needs the parameter "body.title"');
});

test("the generic verbs drive a json-server", async () => {
  const gateway = await rest({ baseUrl: await library() });
  await gateway.call("api.post", { path: "/books", body: { title: "Emma" } });
  await gateway.call("api.patch", { path: "books/3", body: { year: 1815 } });
  await gateway.call("api.put", { path: "/books/2", body: { title: "Kim" } });
  await gateway.call("api.delete", "/books/1");
  expect(await gateway.call("api.get", { path: "/books?_sort=id", query: { id: [1, 2, 3] } })).toEqual([
    { id: 2, title: "Kim" },
    { id: 3, title: "Emma", year: 1815 },
  ]);
});

test("the generic verbs stay under the base URL", async () => {
  const server = await recorder();
  const gateway = await rest({ baseUrl: `${server.origin}/v1/` });
  for (const path of [
    `${server.origin}/admin`,
    server.origin.slice(5),
    "/../admin",
    "/a/%2e%2E/b",
    "/a/..%2fb",
    "/a\\b",
    "/.\t./a",
    "/..;/a",
    "/.. ",
  ])
    await expect(gateway.call("api.get", path), path).rejects.toMatchObject({ code: "invalid_arguments" });
  for (const headers of [{ Host: "other" }, { "X-HTTP-Method-Override": "DELETE" }, { a: "b\r\nc: d" }, { "a b": "c" }])
    await expect(gateway.call("api.get", { path: "/a", headers })).rejects.toMatchObject({ code: "invalid_arguments" });
  expect(server.requests).toEqual([]);
  await gateway.call("api.get", "/a.b/..c");
  expect(server.last().url).toBe("/v1/a.b/..c");
});

test("a link template marks results, and finds the endpoint from a pasted link", async () => {
  const link = "https://app.example.com/shelf#/books/{id}";
  const baseUrl = await library();
  const gateway = await rest({
    baseUrl,
    endpoints: { getBook: { ...endpoints.getBook, link }, list: { path: "/books", link } },
  });
  const links = (await gateway.call("api.list")).map((book) => book.$link);
  expect(links).toEqual(["https://app.example.com/shelf#/books/1", "https://app.example.com/shelf#/books/2"]);
  for (const query of [links[1], `${baseUrl}/books/2`, "/books/2", "GET /books/2"])
    expect((await gateway.search(query))[0], query).toMatchObject({ path: "api.getBook", args: { id: 2 } });
  expect((await gateway.search("https://other.example.com/books/2"))[0]?.args).toBeUndefined();
});

test("a mistake in an endpoint is named with its place", async () => {
  const gateway = await rest({
    baseUrl: "http://127.0.0.1",
    endpoints: { a: { path: "/a", parameters: { id: { in: "path" } } } },
  });
  await expect(gateway.call("api.a")).rejects.toThrow(
    /sluice\.json:\d+: sources\.api\.endpoints\.a\.parameters\.id: the path has no \{id\}/,
  );
});
