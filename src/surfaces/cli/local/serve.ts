import { openHub } from "../../../gateway.ts";
import type { Arguments } from "../arguments.ts";
import { requireConfig } from "../client.ts";
import { stopSignal, trustedConfig, warn } from "./open.ts";

export default async function serve(args: Arguments): Promise<number> {
  const hub = await openHub(trustedConfig(requireConfig(args)), { warn, readOnly: args.on("read-only") });
  await (await import("../../mcp/stdio.ts")).serveMcpStdio(hub, stopSignal());
  await hub.close();
  return 0;
}
