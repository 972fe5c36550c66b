import { task } from "../core/task.ts";

/** The TypeScript pass can take exponential time. */
export const prepareTask = task(
  "script.prepare",
  "Parsing the script",
  async (code: string, inDeno: boolean) => (await import("./prepare.ts")).prepareScript(code, inDeno),
  { risky: true },
);
