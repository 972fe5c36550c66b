// The entry of the thread that a server's SQLite store runs on.
import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../core/errors.ts";
import { openSqlite } from "./sqlite.ts";
import type { Answer, Order } from "./threaded.ts";

const opening = openSqlite(workerData);

parentPort?.on("message", async ([id, method, args]: Order) => {
  let response: Answer;
  try {
    const db = await opening;
    response = [id, await Reflect.apply(db[method] ?? (() => {}), db, args)];
  } catch (error) {
    response = [id, undefined, messageOf(error)];
  }
  parentPort?.postMessage(response);
  if (method === "close") parentPort?.close();
});
