import type { FoundConfig } from "../../../config/places.ts";
import { LOCAL } from "../../../core/outcome.ts";
import { delay } from "../../../core/time.ts";
import { Host } from "../../../gateway/host.ts";
import { createLocalApi } from "../../http/api.ts";
import type { Transport } from "../socket.ts";
import { stopSignal, trustedConfig, warn } from "./open.ts";
import { responseFrom } from "./remote.ts";

const TELLING_MS = 6000;

/** The API without a daemon: the same routes, called directly. */
export async function inProcess(config: FoundConfig): Promise<{ transport: Transport; close(): Promise<void> }> {
  // Standard output is the command's response, whatever a module source prints.
  for (const method of ["log", "info", "debug"] as const) console[method] = console.error;
  const host = await Host.open(trustedConfig(config), { warn });
  const api = createLocalApi(host.accessFor(LOCAL), []);
  // A command that follows a run cancels it and tells its outcome, and has this long for that.
  void stopSignal()
    .then(() => (host.load.running.length ? delay(TELLING_MS) : undefined))
    .then(() => host.close())
    .finally(() => process.exit(130));
  return {
    transport: async ({ path, ...init }) => responseFrom(await api.request(path, init)),
    close: () => host.close(),
  };
}
