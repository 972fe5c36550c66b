import { json } from "node:stream/consumers";
import { expect, test } from "vitest";
import { configFile, gatewayWith, listen, open, scripted } from "./support/index.ts";
import { READ } from "./support/mcp.ts";

const id = (name) => ({ type: "object", properties: { [name]: { type: "string" } }, required: [name] });
const tools = [
  { name: "get_cast", description: "The actors in a title", annotations: READ, inputSchema: id("movie_id") },
  { name: "search_movies", description: "Look up by name", annotations: READ, inputSchema: id("text") },
  { name: "list_reviews", description: "Reviews by critics", annotations: READ },
  { name: "delete_review", description: "Takes a review down", annotations: {} },
  { name: "publish_review", description: "Reviews by critics", annotations: { destructiveHint: false } },
  {
    name: "find_places",
    annotations: READ,
    inputSchema: { type: "object", properties: { kind: { enum: ["cinema", "museum"] } } },
  },
  { name: "sync_repository", description: "With GitHub", annotations: READ },
  { name: "在庫を調べる", description: "倉庫の在庫数を返す" },
];
const source = scripted({ tools });
const paths = async (gateway, query) => (await gateway.search(query)).map(({ native }) => native);

test("words find operations through synonyms, beginnings, slips, choices and unspaced scripts", async () => {
  const gateway = await gatewayWith({ sources: { films: source } });
  const firsts = await Promise.all(
    ["remove a review", "repo", "github", "actros", "a museum nearby", "在庫数", "what do the critics say?"].map(
      async (query) => (await paths(gateway, query))[0],
    ),
  );
  expect(firsts).toEqual([
    "delete_review",
    "sync_repository",
    "sync_repository",
    "get_cast",
    "find_places",
    "在庫を調べる",
    "list_reviews",
  ]);
});

test("a hit that needs an id brings the operation that finds one, unless policy hides that", async () => {
  const gateway = await gatewayWith({ sources: { films: source } });
  expect(await paths(gateway, "actors")).toEqual(["get_cast", "search_movies"]);
  expect(await gateway.describe("films.getCast")).toContain("To find movie_id, try films.searchMovies");
  const strict = await gatewayWith({
    sources: { films: source },
    policy: { rules: [{ match: "films.searchMovies", decision: "deny" }] },
  });
  expect(await paths(strict, "actors")).toEqual(["get_cast"]);
  expect(await strict.describe("films.getCast")).not.toContain("searchMovies");
});

/** A stand-in for a model, which knows that performers are actors. */
const embed = (text) => [Number(/actor|performer/.test(text)), 0.1];

test("an embedder adds meaning, its vectors are cached, and search falls back to words when it is down", async () => {
  const requests = [];
  let up = true;
  const baseUrl = await listen(async (request, response) => {
    const body = await json(request);
    requests.push({ ...body, url: request.url, key: request.headers.authorization });
    response.writeHead(up ? 200 : 500, { "content-type": "application/json" });
    response.end(
      JSON.stringify(
        up
          ? { data: body.input.map((text, index) => ({ index, embedding: embed(text) })).reverse() }
          : { error: "bad key sk-12345678" },
      ),
    );
  });
  const file = configFile({
    sources: { films: source },
    search: { embedder: { baseUrl: `${baseUrl}/v1`, model: "m", apiKey: "sk-12345678" } },
  });
  const first = await open({ configFile: file });
  await expect.poll(async () => (await paths(first, "performers"))[0]).toBe("get_cast");
  expect(requests[0]).toMatchObject({
    url: "/v1/embeddings",
    key: "Bearer sk-12345678",
    model: "m",
    input: ["performers"],
  });
  const before = requests.length;
  const second = await open({ configFile: file });
  await expect.poll(async () => (await paths(second, "performer"))[0]).toBe("get_cast");
  expect(requests.slice(before).map(({ input }) => input)).toEqual([["performer"]]);
  up = false;
  const { value, warnings } = await second.execute("(await search('delete review'))[0].native");
  expect([value, warnings]).toEqual(["delete_review", [expect.stringMatching(/words alone.*REDACTED/)]]);
});

test("the library takes an embedder as a function", async () => {
  const gateway = await open({
    sources: { films: source },
    search: { embedder: { model: "f", embed: async (texts) => texts.map(embed) } },
  });
  await expect.poll(async () => (await paths(gateway, "performers"))[0]).toBe("get_cast");
});
