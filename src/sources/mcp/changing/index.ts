// What an MCP tool changes. The reference servers are known by their tools, whatever the source is called.
import type { Changing } from "../../../core/changing.ts";
import type { JsonObject } from "../../../core/json.ts";
import type { OperationSpec } from "../../../core/source.ts";
import { filesChanging } from "./files.ts";
import { memoryChanging } from "./memory.ts";
import { pairedChanging } from "./paired.ts";

export function toolChanging(
  write: OperationSpec,
  args: JsonObject,
  listed: () => OperationSpec[],
): Changing | undefined {
  const tools = listed();
  return filesChanging(write, args, tools) ?? memoryChanging(write, args, tools) ?? pairedChanging(write, args, tools);
}
