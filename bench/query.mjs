// A query on a stored result, against parsing the same JSON and doing the same in plain Node, at two sizes.
// Each size runs in a process of its own, so that its peak memory is its own.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { createGateway } from "../dist/index.js";
import { interleave, orders, report } from "./support/measure.mjs";

const count = Number(process.env.ROWS);
if (count) {
  const before = process.memoryUsage.rss();
  const text = JSON.stringify(orders(count));
  const shop = { operations: { orders: { effect: "read", run: () => JSON.parse(text) } } };
  const gateway = await createGateway({ sources: { shop }, limits: { resultMb: 400, memoryMb: 2048, cpuMs: 600_000 } });
  const id = (await gateway.execute("await shop.orders(); 1")).calls[0].result;
  const plain = () => {
    const sums = new Map();
    for (const row of JSON.parse(text).filter(({ status }) => status === "paid"))
      sums.set(row.customer, (sums.get(row.customer) ?? 0) + row.total);
    return [...sums].sort((a, b) => b[1] - a[1])[0][1];
  };
  const expected = plain();
  const query = async () => {
    const [top] = await gateway.call("sluice.query", {
      id,
      where: { field: "status", op: "=", value: "paid" },
      groupBy: "customer",
      aggregate: { op: "sum", field: "total" },
      sort: "-sum",
      limit: 3,
    });
    if (top.sum !== expected) throw new Error("The answers differ.");
  };
  const times = await interleave({ "plain Node": plain, "sluice.query": query }, { rounds: 9, warm: 1 });
  console.log(JSON.stringify({ times, mb: process.resourceUsage().maxRSS / 1024 - before / 2 ** 20 }));
  await gateway.close();
} else {
  const [small, large] = [100_000, 1_000_000].map((rows) => {
    const measured = JSON.parse(
      execFileSync(process.execPath, [fileURLToPath(import.meta.url)], { env: { ...process.env, ROWS: rows } }),
    );
    report(`Filter, group, sum and sort ${rows.toLocaleString("en-US")} rows`, measured.times);
    return measured;
  });
  console.log(
    `\nTen times the rows: ${(large.times["sluice.query"] / small.times["sluice.query"]).toFixed(1)}x the time, ${(large.mb / small.mb).toFixed(1)}x the peak memory`,
  );
}
