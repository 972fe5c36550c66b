import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { distFile } from "../system/package.ts";
import type { Database } from "./database.ts";

export type Order = [id: number, method: "query" | "batch" | "scrub" | "close", args: unknown[]];
export type Answer = [id: number, value: unknown, error?: string];

/** SQLite for a server: a large result, or a slow disk, holds up the store's thread and not every caller. */
export function onThread(near: Database, file: string): Database {
  const worker = new Worker(distFile("store-thread.js"), {
    workerData: file,
    env: {},
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
  const waiting = new Map<number, (response: Answer) => void>();
  let lastId = 0;
  let fault: string | undefined;
  worker.on("message", (response: Answer) => waiting.get(response[0])?.(response));
  worker.on("error", ({ message }) => {
    fault = message;
  });
  const exited = once(worker, "exit")
    .catch(() => {})
    .then(() => {
      fault ??= "the store has been closed";
      for (const [id, settle] of waiting) settle([id, undefined, fault]);
    });
  const order = <T>(method: Order[1], ...args: unknown[]): Promise<T> =>
    new Promise((resolve, reject) => {
      if (fault) return reject(new Error(fault));
      const id = ++lastId;
      waiting.set(id, ([, value, error]) => {
        waiting.delete(id);
        Reflect.apply(error === undefined ? resolve : reject, undefined, [
          error === undefined ? value : new Error(error),
        ]);
      });
      worker.postMessage([id, method, args] satisfies Order);
    });
  return {
    owner: near.owner,
    shared: false,
    query: (sql, params, quick) => (quick ? near.query(sql, params) : order("query", sql, params)),
    batch: (statements, durable) => order("batch", statements, durable),
    isAlive: (owner) => near.isAlive(owner),
    scrub: () => order("scrub"),
    async close() {
      await order("close").catch(() => {});
      await exited;
      await near.close();
    },
  };
}
