import { expect, test } from "vitest";
import { parametersOf } from "../../schema/parameters.ts";
import { argumentsFrom } from "./flags.ts";

const [string, number] = [{ type: "string" }, { type: "number" }];
const reader = (properties, required) => (words) =>
  argumentsFrom(words, parametersOf({ input: { type: "object", properties, required } }), {}, "wiki.op", ["dry-run"]);
const find = reader({ query: string, limit: number, file: string, tags: { type: "array", items: string }, any: {} }, [
  "query",
]);
const create = reader({ body: { type: "object", properties: { body: string, title: string } }, draft: string }, [
  "body",
]);

test.each([
  [["query=cats", "limit=5"], { query: "cats", limit: 5 }],
  [["query:a=b", "tags:x", "tags:y"], { query: "a=b", tags: ["x", "y"] }],
  [["query:", "007"], { query: "007" }],
  [["cats", "any:=5", 'tags:=["a"]'], { query: "cats", any: 5, tags: ["a"] }],
  [['{"query": "cats", "limit": 1}', "--limit", "2"], { query: "cats", limit: 2 }],
  [["--query", "limit=5"], { query: "limit=5" }],
  ...["is:open cats", "file:///tmp/a", "YQ==", "a = b", "{ orders }"].map((query) => [[query], { query }]),
])("%j is %j", (words, args) => expect(find(words)).toEqual(args));

test.each([
  [["qury=cats"], /Did you mean "query".*--query/],
  [["qury:cats"], /Did you mean "query"/],
  [["limit:5"], /needs the parameter "query".*--query/],
  [["cats", "dryRun=true"], /write --dry-run/],
  [['{"q": "cats"}'], /needs "query"/],
  [["{query: cats}"], /not JSON/],
  [["--query", "--limit", "5"], /--query needs a value/],
  [["cats", "--limit", "1.234567890123456789"], /would be sent as 1\.2345678901234567/],
])("%j is refused with the right spelling", (words, message) => expect(() => find(words)).toThrow(message));

test("JSON is the only required object, unless it names that", () => {
  expect(create(['{"body": "Hello"}'])).toEqual({ body: { body: "Hello" } });
  expect(create(['{"body": {"title": "A"}}'])).toEqual({ body: { title: "A" } });
  expect(create(["title=A", "draft=yes"])).toEqual({ body: { title: "A" }, draft: "yes" });
});
