import type { Source } from "../core/source.ts";
import { builtinSource } from "./builtin.ts";
import { discoveryOperations } from "./discovery.ts";
import type { BuiltinParts } from "./index.ts";
import { paginateOperation } from "./paginate.ts";

export function sluiceSource(parts: BuiltinParts): Source {
  return builtinSource("The gateway's own operations.", [
    ...discoveryOperations(parts.discovery),
    paginateOperation(parts),
  ]);
}
