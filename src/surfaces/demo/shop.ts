import { createServer, type Server } from "node:http";
import type { JsonObject } from "../../core/json.ts";

export const CUSTOMERS = [
  "Harbour Cafe",
  "North Print",
  "Kite Supply",
  "Fern & Co",
  "Orbit Labs",
  "Tandem Bikes",
  "Slate Books",
];
const STATUSES = ["paid", "paid", "open", "paid", "refunded"];

/** The same made-up orders every time. */
export const ORDERS = Array.from({ length: 600 }, (_, index) => ({
  id: 1000 + index,
  customer: CUSTOMERS[(index * index + index * 3) % 11] ?? CUSTOMERS[index % 7] ?? "",
  status: STATUSES[index % 5] ?? "",
  total: 5 + ((index * 7919) % 400),
  placed: new Date(Date.UTC(2026, 0, 1 + (index % 300))).toISOString().slice(0, 10),
  lines: [{ sku: `SKU-${100 + (index % 37)}`, quantity: 1 + (index % 4) }],
}));

const [text, integer] = [{ type: "string" }, { type: "integer" }];
const object = (properties: JsonObject): JsonObject => ({
  type: "object",
  properties,
  required: Object.keys(properties),
});
const json = (schema: JsonObject): JsonObject => ({ content: { "application/json": { schema } } });
const status = { enum: [...new Set(STATUSES)] };
const order = object({
  id: integer,
  customer: text,
  status,
  total: { type: "number" },
  placed: text,
  lines: { type: "array", items: object({ sku: text, quantity: integer }) },
});
const reply = (schema: JsonObject): JsonObject => ({ 200: { description: "OK", ...json(schema) } });

export const SPEC = {
  openapi: "3.1.0",
  info: { title: "Sample shop", version: "1" },
  paths: {
    "/orders": {
      get: {
        operationId: "listOrders",
        summary: "List orders, optionally by status",
        parameters: [{ name: "status", in: "query", schema: status }],
        responses: reply({ type: "array", items: order }),
      },
    },
    "/refunds": {
      post: {
        operationId: "createRefund",
        summary: "Refund a purchase",
        requestBody: { required: true, ...json(object({ order: integer })) },
        responses: reply(object({ refunded: integer })),
      },
    },
  },
};

/** The sample shop's HTTP API, on a free loopback port. */
export function startShop(): Promise<Server> {
  const server = createServer((request, response) => {
    const url = new URL(request.url ?? "/", "http://shop");
    const wanted = url.searchParams.get("status");
    const body =
      url.pathname === "/refunds" ? { refunded: 1 } : ORDERS.filter((each) => !wanted || each.status === wanted);
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  return new Promise((resolve) => server.listen(0, "127.0.0.1", () => resolve(server)));
}
