import { statSync } from "node:fs";

function stampOf(file: string): string {
  try {
    const { size, mtimeMs, ctimeMs } = statSync(file);
    return `${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return "missing";
  }
}

/** The files that a source read when it was made, as they were then. */
export class UsedFiles {
  readonly #stamps = new Map<string, string>();

  readonly add = (files: string[]): void => {
    for (const file of files) if (!this.#stamps.has(file)) this.#stamps.set(file, stampOf(file));
  };

  get changed(): boolean {
    return [...this.#stamps].some(([file, stamp]) => stampOf(file) !== stamp);
  }
}
