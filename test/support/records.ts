// An HTTP store of notes whose reads and inverses are declared, so that the pipeline's own part of a change is what is tested.
import { recorder } from "./http.ts";
import { configFile, open, sluice } from "./index.ts";

const ENDPOINTS = {
  get: { path: "/notes/{id}" },
  update: { method: "PATCH", path: "/notes/{id}" },
  put: { method: "PUT", path: "/notes/{id}" },
  remove: { method: "DELETE", path: "/notes/{id}" },
  create: { method: "POST", path: "/notes" },
  mail: { method: "POST", path: "/mail" },
};
const before = { call: "get", args: { id: "{args.id}" } };
const whole = { id: "{args.id}", body: { title: "{before.title}", text: "{before.text}", state: "{before.state}" } };
const OVERRIDES = {
  update: { before, undo: { call: "update", args: whole } },
  put: { before, undo: { call: "put", args: whole } },
  remove: { before, undo: { call: "put", args: whole } },
  create: {
    before: { call: "get", args: { id: "{result.id}" } },
    undo: { call: "remove", args: { id: "{result.id}" } },
  },
};

/** `fault` can give a response in place of the store's own. */
export async function notesWith(config = {}, source = {}) {
  const desk = { notes: {}, fault: undefined, last: 100 };
  const server = await recorder(async (request) => {
    const { method, url, text } = request;
    const id = url.split("/")[2] ?? String(++desk.last);
    const fault = await desk.fault?.(request);
    if (fault || url === "/mail") return fault;
    if (!desk.notes[id] && !["POST", "PUT"].includes(method)) return { status: 404 };
    if (method === "DELETE") delete desk.notes[id];
    else if (method !== "GET") desk.notes[id] = { ...(method === "PATCH" && desk.notes[id]), ...JSON.parse(text) };
    return { status: method === "POST" ? 201 : 200, body: { id: Number(id), ...desk.notes[id] } };
  });
  const notes = { type: "rest", baseUrl: server.origin, endpoints: ENDPOINTS, overrides: OVERRIDES, ...source };
  const file = configFile({ sources: { notes }, ...config });
  return Object.assign(desk, {
    file,
    gateway: await open({ configFile: file }),
    start: () => open({ configFile: file }),
    cli: (...args) => sluice([...args, "--config", file]),
    sent: () => server.requests.map(({ method, url }) => `${method} ${url}`),
    reset() {
      server.requests.length = 0;
      desk.fault = undefined;
      desk.notes = Object.fromEntries([1, 2, 3].map((id) => [id, { title: `Note ${id}`, text: `Text ${id}` }]));
      return structuredClone(desk.notes);
    },
  });
}
