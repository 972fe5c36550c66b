import { SluiceError } from "../core/errors.ts";
import type { Engine, Prepared } from "./engine.ts";

export const MAX_SCRIPT_CHARS = 1_000_000;
const CACHED_SCRIPTS = 200;
const CACHED_CHARS = 20_000;

export interface Script {
  engine: Engine;
  prepared: Prepared;
}

/** Picks the engine for a language, and starts each engine when it is first needed. */
export class Engines {
  readonly #engines = new Map<string, Promise<Engine>>();
  readonly #scripts = new Map<string, Script>();

  #engineFor(language: string): Promise<Engine> {
    if (language !== "typescript" && language !== "javascript")
      throw new SluiceError("usage", `Scripts cannot be in ${language} here. Use TypeScript or JavaScript.`);
    const engine =
      this.#engines.get("quickjs") ?? import("./quickjs/index.ts").then(({ createQuickJs }) => createQuickJs());
    this.#engines.set("quickjs", engine);
    return engine;
  }

  async prepare(code: string, language: string): Promise<Script> {
    const key = `${language} ${code}`;
    const cached = code.length < CACHED_CHARS ? this.#scripts.get(key) : undefined;
    if (cached) return cached;
    const engine = await this.#engineFor(language);
    const script = { engine, prepared: await engine.prepare(code) };
    if (this.#scripts.size >= CACHED_SCRIPTS) this.#scripts.clear();
    if (code.length < CACHED_CHARS) this.#scripts.set(key, script);
    return script;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#engines.values()].map(async (engine) => (await engine).close()));
  }
}
