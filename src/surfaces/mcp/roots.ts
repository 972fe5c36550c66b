import { getField } from "../../core/fields.ts";
import { isObject } from "../../core/json.ts";
import type { Root } from "../../core/source.ts";
import { listOf } from "../../schema/refs.ts";

export const ROOTS_MS = 5000;

/** The roots of a gateway's only client. Its session says how to ask for them, once it knows that the client has any. */
export class ClientRoots {
  /** Resolves to a response to `roots/list`. */
  ask: (() => Promise<unknown> | undefined) | undefined;
  readonly changed: () => void;

  constructor(changed: () => void) {
    this.changed = changed;
  }

  readonly list = async (): Promise<Root[] | undefined> => this.ask?.()?.then(rootsIn, () => undefined);
}

function rootsIn(response: unknown): Root[] {
  return listOf(getField(response, "roots")).flatMap((root) =>
    isObject(root) && typeof root.uri === "string" ? { ...root, uri: root.uri } : [],
  );
}
