import { spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { dirname, join } from "node:path";
import { type FoundConfig, stateDirFor } from "../../../config/places.ts";
import { fromInfo, SluiceError } from "../../../core/errors.ts";
import { distFile } from "../../../system/package.ts";
import { scopeOf } from "../socket.ts";

/** Starts a daemon and waits for its one message, which says that it listens or why it cannot. */
export function startDaemon(config: FoundConfig, socket: string): Promise<void> {
  const logFile = join(stateDirFor(config.file), "daemon.log");
  const log = openSync(logFile, "w", 0o600);
  const args = [
    distFile("sluice.cjs"),
    "daemon",
    "run",
    socket,
    config.needsTrust ? "found" : "named",
    "--config",
    config.file,
  ];
  const { variables, folder } = scopeOf(config);
  const child = spawn(process.execPath, args, {
    cwd: folder ?? dirname(socket),
    env: Object.fromEntries(variables),
    detached: true,
    stdio: ["ignore", log, log, "ipc"],
  });
  closeSync(log);
  return new Promise<void>((resolve, reject) => {
    child.once("message", (message: { error?: SluiceError }) =>
      message.error ? reject(fromInfo(message.error)) : resolve(),
    );
    child
      .once("error", reject)
      .once("disconnect", () =>
        reject(
          new SluiceError("unavailable", `The daemon ended as it started. See ${logFile}, or set SLUICE_DAEMON=0.`),
        ),
      );
  }).finally(() => child.unref());
}
