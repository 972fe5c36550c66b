import { LANGUAGE_GLOBALS, SLUICE_GLOBALS } from "../../core/globals.ts";
import type { Engine } from "../engine.ts";
import { prepareScript } from "../prepare.ts";
import { Pool } from "./pool.ts";

/** The default engine: QuickJS compiled to WebAssembly, with no way out but its calls. */
export function createQuickJs(): Engine {
  const pool = new Pool();
  return {
    replayable: true,
    prepare: (code) => prepareScript(code),
    provides: (name) => LANGUAGE_GLOBALS.has(name) || SLUICE_GLOBALS.has(name),
    start: ({ code }, setup, listener) => pool.start(code, setup, listener),
    close: () => pool.close(),
  };
}
