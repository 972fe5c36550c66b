// An MCP server with made-up company data, the same every time. Its argument says which part it serves.
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import * as z from "zod";

const range = (count, make) => Array.from({ length: count }, (_, id) => make(id));
const customers = range(200, (id) => ({
  id,
  name: `Customer ${id}`,
  country: ["DE", "JP", "BR", "US", "NO"][id % 5],
  plan: id % 7 ? "team" : "enterprise",
  email: `billing@customer${id}.example`,
}));
const orders = range(5000, (id) => ({
  id,
  customerId: (id * 31) % 200,
  status: ["paid", "open", "paid", "refunded"][id % 4],
  total: (id * 7919) % 400,
  placed: `2026-${String(1 + (id % 12)).padStart(2, "0")}-15`,
}));
const tickets = range(1500, (id) => ({
  id,
  customerId: (id * 17) % 200,
  priority: id % 9 ? "normal" : "urgent",
  open: id % 4 === 0,
  subject: `Question ${id} about an invoice`,
}));
const logs = range(
  4000,
  (id) =>
    `2026-11-02T10:${String(id % 60).padStart(2, "0")}:00Z ${id % 131 ? "INFO" : "ERROR"} worker-${id % 8} handled job ${id}`,
).join("\n");
const id = z.object({ id: z.number() });

const PARTS = {
  crm: {
    list_customers: ["List all customers with their country and plan", undefined, () => customers],
    get_customer: ["Get one customer by id", id, (args) => customers[args.id]],
  },
  billing: {
    list_orders: ["List all orders with their status and total", undefined, () => orders],
    get_invoices: [
      "Get the invoices of one customer by id",
      id,
      (args) => orders.filter(({ customerId }) => customerId === args.id),
    ],
  },
  support: {
    list_tickets: [
      "List support tickets, 100 a page",
      z.object({ page: z.number() }),
      ({ page }) => tickets.slice((page - 1) * 100, page * 100),
    ],
    read_logs: ["Read today's worker log as text", undefined, () => logs],
  },
};

serveStdio(() => {
  const server = new McpServer({ name: process.argv[2], version: "1" });
  for (const [name, [description, inputSchema, run]] of Object.entries(PARTS[process.argv[2]]))
    server.registerTool(name, { description, inputSchema, annotations: { readOnlyHint: true } }, (args) => {
      const value = run(args);
      return { content: [{ type: "text", text: typeof value === "string" ? value : JSON.stringify(value) }] };
    });
  return server;
});
