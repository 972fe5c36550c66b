import { fstatSync, readFileSync, writeSync } from "node:fs";
import { messageOf, systemCode } from "../../core/errors.ts";
import { decodeText, escapeInvisible } from "../../core/text.ts";
import { usage } from "./arguments.ts";

const STREAMS = ["stdin", "stdout", "stderr"] as const;

/** Asks Node for the stream only when it could be a terminal, since making one takes milliseconds. */
export function isTerminal(fd: 0 | 1 | 2): boolean {
  return fstatSync(fd).isCharacterDevice() && process[STREAMS[fd]].isTTY === true;
}

export function canPrompt(): boolean {
  return isTerminal(0) && isTerminal(2);
}

/** Writes every byte before it returns, however slow the reader. When the reader has gone, we end quietly. */
export function write(fd: 1 | 2, data: string | Uint8Array): void {
  if (process.platform === "win32") return void process[STREAMS[fd]].write(data);
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(fd, bytes, at);
    } catch (error) {
      if (systemCode(error) === "EPIPE" || systemCode(error) === "ECONNRESET") process.exit(0);
      if (systemCode(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;

/** Text that is safe to show, in colour where the stream is a terminal. Upstream text cannot send escape sequences. */
export function paint(text: string, colour?: keyof typeof COLOURS, fd: 1 | 2 = 1): string {
  const safe = escapeInvisible(text.replaceAll("\r\n", "\n"));
  return colour && !process.env.NO_COLOR && process.env.TERM !== "dumb" && isTerminal(fd)
    ? `\x1b[${COLOURS[colour]}m${safe}\x1b[0m`
    : safe;
}

/** A line for the person, on standard error. */
export function tell(text: string, colour?: keyof typeof COLOURS): void {
  write(2, `${paint(text, colour, 2)}\n`);
}

/** One line from the person, or `undefined` if they end the input or `signal` aborts. */
export async function prompt(question: string, signal?: AbortSignal): Promise<string | undefined> {
  const lines = (await import("node:readline")).createInterface({ input: process.stdin, output: process.stderr });
  return new Promise<string | undefined>((resolve) => {
    signal?.addEventListener("abort", () => resolve(undefined));
    lines.once("SIGINT", () => {
      write(2, "\n");
      resolve(undefined);
    });
    lines.once("close", () => resolve(undefined)).question(paint(question), (answer) => resolve(answer.trim()));
  }).finally(() => lines.close());
}

async function readInput(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of process.stdin) chunks.push(chunk);
  return Buffer.concat(chunks);
}

export function readBytes(file: string, advice = ""): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw usage(
      `Cannot read ${file}: ${systemCode(error) === "ENOENT" ? "there is no such file" : messageOf(error)}.${advice}`,
    );
  }
}

/** A file's text, or standard input's for `-`. */
export async function readText(file: string): Promise<string> {
  return decodeText(file === "-" ? await readInput() : readBytes(file), file === "-" ? "standard input" : file);
}
