import type { Source } from "../core/source.ts";
import { builtinSource } from "./builtin.ts";
import { discoveryOperations } from "./discovery.ts";
import { resultOperations } from "./handles.ts";
import { paginateOperation } from "./paging/index.ts";
import type { BuiltinParts } from "./parts.ts";
import { requestOperation } from "./request.ts";
import { saveOperation } from "./skills/save.ts";
import { stateOperations } from "./state.ts";
import { undoOperations } from "./undo/index.ts";

export function sluiceSource(parts: BuiltinParts): Source {
  return builtinSource("The gateway's own operations.", [
    ...discoveryOperations(parts.discovery),
    ...resultOperations(parts),
    ...stateOperations(parts),
    saveOperation(parts),
    requestOperation(parts.store),
    paginateOperation(parts),
    ...undoOperations(parts),
  ]);
}
