import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { delay } from "../../../core/time.ts";
import { isAlive } from "../../../system/process.ts";
import { type Arguments, usage } from "../arguments.ts";
import { bodyOf } from "../client.ts";
import { requireConfig } from "../connect.ts";
import { print, table } from "../output.ts";
import { dial, exchange, socketDir, socketPrefix } from "../socket.ts";
import type { DaemonInfo } from "./daemon-server.ts";

/** Asks each of this config's daemons, whichever environment started it. */
async function askAll(args: Arguments, method: string): Promise<DaemonInfo[]> {
  const prefix = socketPrefix(requireConfig(args));
  const found: DaemonInfo[] = [];
  for (const name of process.platform === "win32"
    ? []
    : readdirSync(socketDir()).filter((each) => each.startsWith(prefix))) {
    const socket = await dial(join(socketDir(), name));
    if (socket) found.push(await bodyOf(await exchange(socket, { method, path: "/daemon", headers: {} })));
    else rmSync(join(socketDir(), name), { force: true });
  }
  return found;
}

export default async function daemon(args: Arguments): Promise<number> {
  const [action = "status", socket, how] = args.words;
  if (action === "run" && socket)
    return (await import("./daemon-server.ts")).runDaemon(
      { file: requireConfig(args).file, needsTrust: how !== "named" },
      socket,
    );
  if (action !== "status" && action !== "stop") throw usage("Use `sluice daemon status` or `sluice daemon stop`.");
  const daemons = await askAll(args, action === "stop" ? "DELETE" : "GET");
  for (let waited = 0; action === "stop" && waited < 200 && daemons.some(({ pid }) => isAlive(pid)); waited++)
    await delay(25);
  const text = (): string =>
    daemons.length === 0 ? "No daemon is running for this config." : action === "stop" ? "Stopped." : table(daemons);
  await print(
    args,
    action === "stop" ? { stopped: daemons.map(({ pid }) => pid) } : { running: daemons.length > 0, daemons },
    text,
  );
  return 0;
}
