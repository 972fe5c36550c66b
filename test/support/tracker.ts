// An HTTP issue tracker whose writes need approval, and the tasks that should each take one answer.
import { writeFileSync } from "node:fs";
import { content, param, recorder, spec } from "./http.ts";
import { configFile, open, sluice } from "./index.ts";

const id = param("id", "path", { type: "integer" }, { required: true });
const body = content({ type: "object", additionalProperties: true });
const operation = (operationId, summary, more) => ({ operationId, summary, responses: {}, ...more });
export const TRACKER = spec({
  "/issues": {
    get: operation("list", "List issues"),
    post: operation("create", "Open an issue", { requestBody: body }),
  },
  "/issues/{id}": {
    get: operation("get", "Read an issue", { parameters: [id] }),
    patch: operation("update", "Change an issue", { parameters: [id], requestBody: body }),
    delete: operation("remove", "Delete an issue for good", { parameters: [id] }),
  },
  "/browser": { post: operation("step", "Act in the browser", { requestBody: body }) },
  "/browser/click": { post: operation("click", "Click an element", { requestBody: body }) },
});

/** `writes` are as the upstream saw them. Each response but an issue's own has a new `id`, unless `answer` gives another. */
export async function tracker(config = {}, { answer, files } = {}) {
  let last = 700;
  const idOf = ({ method, url }) => (method === "GET" && Number(url.split("/")[2])) || ++last;
  const server = await recorder((request) => ({
    body: answer?.(request) ?? { id: idOf(request), owner: { name: "ada" } },
  }));
  const settings = { sources: { api: { type: "openapi", spec: "spec.json", baseUrl: server.origin } }, ...config };
  const file = configFile(settings, { "spec.json": TRACKER, ...files });
  return {
    file,
    settings,
    requests: server.requests,
    writes: () =>
      server.requests
        .filter(({ method }) => method !== "GET")
        .map(({ method, url, text }) => `${method} ${url} ${text}`.trim()),
    rewrite: (more) => writeFileSync(file, JSON.stringify({ ...settings, ...more })),
    start: () => open({ configFile: file }),
    cli: (...args) => sluice([...args, "--config", file]),
  };
}

/** Each with the number of its writes. */
export const TASKS = [
  [
    `await api.step({ body: { go: "/login" } });
await api.step({ body: { type: "ada" } });
await api.click({ body: { on: "Next" } });
await sleep(20);
const form = await api.list();
await api.step({ body: { type: "Dear team,\\nthe build is red.", into: form.id } });
await api.click({ body: { on: "Send" } });
await api.step({ body: { shot: true } });
await api.step({ body: { close: true } });
return "finished";`,
    7,
  ],
  ['for (let id = 1; id <= 50; id++) await api.update({ id, body: { state: "closed" } }); return "finished";', 50],
  [
    `const { id } = await api.create({ body: { title: "New" } });
await api.update({ id, body: { title: \`Issue \${id}\` } });
return "finished";`,
    2,
  ],
];
