import { type ChildProcess, spawn } from "node:child_process";
import { createRequire } from "node:module";
import { Socket } from "node:net";
import { dirname, join } from "node:path";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { readLines } from "../../system/lines.ts";
import { findOptional } from "../../system/optional.ts";
import { distFile } from "../../system/package.ts";
import { childEnv, killTree, OWN_GROUP, supervise, tailOf } from "../../system/process.ts";
import { MARK, type ToChild } from "./protocol.ts";
import { type Usage, usageOf } from "./usage.ts";

const MAX_LINE_CHARS = 450_000_000;

/**
 * Leaves a shell behind that waits on a pipe from us, and ends the whole group when that closes. A script in an endless
 * loop would not notice that we have been killed. On Windows, Node's job object does the same.
 */
const TIED_TO_US = 'ulimit -c 0; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$@" 3<&-';

export interface Launch {
  binary: string;
  /** Permissions and other flags of `deno run`, then the entry and its arguments. */
  args: string[];
  heapMb: number;
  cwd?: string;
  env?: Record<string, string>;
}

export interface Watcher {
  message(message: unknown[]): void;
  overflow(): void;
  exit(status: number | null, signal: string | null, stderr: string): void;
}

/** The binary is in a package for this platform. The `deno` package only links it, in an install script. */
export function denoBinary(packages: string, purpose: string): string {
  const { platform, arch } = process;
  const require = createRequire(findOptional(packages, purpose, "deno/package.json"));
  const name = `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}`;
  try {
    return join(dirname(require.resolve(`${name}/package.json`)), platform === "win32" ? "deno.exe" : "deno");
  } catch {
    throw new SluiceError(
      "config",
      `${purpose} needs ${name}, which is not installed. Install deno again with its optional dependencies. There is no build for musl, as in Alpine.`,
    );
  }
}

/** A permission's flag. With an empty list there is none, since a bare flag would cover everything. */
export function flag(name: string, items: string[]): string[] {
  return items.length ? [`--${name}=${items.map((item) => item.replaceAll(",", ",,")).join(",")}`] : [];
}

/** One Deno process, which runs at most one script. */
export class DenoProcess {
  /** Its first response, once it can take a script. */
  readonly ready: Promise<unknown>;
  /** What it had used by its last response, which is not the script's doing. */
  baseline: Usage = { cpuMs: 0, memoryMb: 0 };
  alive = true;
  watcher: Watcher | undefined;
  readonly #child: ChildProcess;

  constructor({ binary, args, heapMb, cwd = distFile("deno"), env }: Launch) {
    const flags = [
      "--quiet",
      "--no-prompt",
      "--no-config",
      "--no-lock",
      "--no-remote",
      "--cached-only",
      "--deny-import",
    ];
    const command = ["run", ...flags, `--v8-flags=--max-old-space-size=${heapMb},--max-semi-space-size=8`, ...args];
    const options = {
      ...OWN_GROUP,
      cwd,
      // A cache folder that cannot exist, below a file: Deno's storage needs no permission, and would outlast the run.
      env: childEnv({ TZ: "UTC", ...env, DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1", DENO_DIR: join(binary, "none") }),
    };
    const child = supervise(
      process.platform === "win32"
        ? spawn(binary, command, options)
        : spawn("/bin/sh", ["-c", TIED_TO_US, "sh", binary, ...command], {
            ...options,
            stdio: ["pipe", "pipe", "pipe", "pipe"],
          }),
    );
    this.#child = child;
    const stderr = tailOf(child.stderr, 8000);
    const exit = (status: number | null, signal: string | null, text: string): void => {
      this.alive = false;
      this.watcher?.exit(status, signal, text);
    };
    child.on("error", (error) => exit(1, null, messageOf(error)));
    child.on("close", (status, signal) => exit(status, signal, stderr()));
    for (const pipe of child.stdio) if (pipe instanceof Socket) pipe.on("error", () => {}).unref();
    if (child.stdout)
      readLines(
        child.stdout,
        Math.min(MAX_LINE_CHARS, heapMb * 2 ** 20),
        (line) => this.watcher?.message(messageIn(line)),
        () => this.watcher?.overflow(),
      );
    this.ready = this.response();
    this.ready.catch(() => {});
  }

  /** The next answer of a process that has no script yet. */
  async response(): Promise<unknown> {
    // Where no run is under way, as in a check, nothing else would keep our own process alive.
    this.#child.ref();
    const response = await new Promise((resolve, reject) => {
      this.watcher = {
        message: ([kind, value]) => kind === "answer" && resolve(value),
        overflow: () => this.kill(),
        exit: (status, signal, stderr) =>
          reject(
            new SluiceError(
              "unavailable",
              `Deno ended (${signal ?? status}) before the script began. ${stderr.slice(-1000)}`,
            ),
          ),
      };
    }).finally(() => this.#child.unref());
    this.baseline = (await this.usage()) ?? this.baseline;
    return response;
  }

  send(message: ToChild): void {
    this.#child.stdin?.write(`${JSON.stringify(message)}\n`);
  }

  async usage(): Promise<Usage | undefined> {
    return this.alive && this.#child.pid ? usageOf(this.#child.pid) : undefined;
  }

  kill(): void {
    if (this.alive) killTree(this.#child);
    this.alive = false;
  }
}

/** Whatever else is on standard output counts as a log line. */
function messageIn(line: string): unknown[] {
  try {
    const message: unknown = line.startsWith(MARK) && JSON.parse(line.slice(1));
    return Array.isArray(message) ? message : ["log", line];
  } catch {
    return ["log", line];
  }
}
