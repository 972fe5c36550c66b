import type { FoundConfig } from "../../../config/places.ts";
import { LOCAL } from "../../../core/outcome.ts";
import { Host } from "../../../gateway/host.ts";
import { createLocalApi } from "../../http/api.ts";
import type { Transport } from "../socket.ts";
import { stopSignal, trustedConfig, warn } from "./open.ts";
import { responseFrom } from "./remote.ts";

/** The API without a daemon: the same routes, called directly. */
export async function inProcess(config: FoundConfig): Promise<{ transport: Transport; close(): Promise<void> }> {
  // Standard output is the command's response, whatever a module source prints.
  for (const method of ["log", "info", "debug"] as const) console[method] = console.error;
  const host = await Host.open(trustedConfig(config), { warn });
  const api = createLocalApi(host.accessFor(LOCAL), []);
  void stopSignal()
    .then(() => host.close())
    .finally(() => process.exit(130));
  return {
    transport: async ({ path, ...init }) => responseFrom(await api.request(path, init)),
    close: () => host.close(),
  };
}
