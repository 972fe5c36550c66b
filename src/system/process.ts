import { type ChildProcess, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { matchesPattern } from "../core/names.ts";

const INHERITED = (
  process.platform === "win32"
    ? "APPDATA COMSPEC HOMEDRIVE HOMEPATH LOCALAPPDATA PATH PATHEXT PROGRAMFILES SYSTEMDRIVE SYSTEMROOT TEMP USERNAME USERPROFILE WINDIR"
    : "HOME LANG LOGNAME PATH SHELL TERM TMPDIR USER"
).split(" ");

/** The environment of a child: a few harmless variables of ours, and what its config gives it. */
export function childEnv(extra: Record<string, string> = {}): Record<string, string> {
  const inherited = INHERITED.flatMap((name) => (process.env[name] === undefined ? [] : [[name, process.env[name]]]));
  return { ...Object.fromEntries(inherited), ...extra };
}

/** The variables that say how this machine reaches the network. */
export const NETWORK_VARIABLE =
  /^((https?|all|no)_proxy|NODE_(EXTRA_CA_CERTS|USE_ENV_PROXY|USE_SYSTEM_CA)|SSL_CERT_(FILE|DIR)|(REQUESTS|CURL|AWS)_CA_BUNDLE|GIT_SSL_CAINFO|PIP_CERT|UV_NATIVE_TLS|DENO_CERT|npm_config_(cafile|(https_|no)?proxy))$/i;

/** What an MCP server gets besides: those, and what `SLUICE_PASS_ENV` names by patterns, with `!` for exceptions. */
export function serverEnv(): Record<string, string> {
  const patterns = (process.env.SLUICE_PASS_ENV ?? "").split(",").map((pattern) => pattern.trim());
  const named = (name: string): boolean => patterns.some((pattern) => matchesPattern(pattern, name));
  const passes = (name: string): boolean =>
    NETWORK_VARIABLE.test(name) || (named(name) && !patterns.includes(`!${name}`) && !name.startsWith("SLUICE_"));
  return Object.fromEntries(
    Object.entries(process.env).flatMap(([name, value]) =>
      value !== undefined && passes(name) ? [[name, value]] : [],
    ),
  );
}

/** Spawn options that make a child the leader of its own process group, which `killTree` relies on. */
export const OWN_GROUP = { detached: process.platform !== "win32", windowsHide: true } as const;

export function killTree(child: ChildProcess, signal: NodeJS.Signals = "SIGKILL"): void {
  if (child.pid === undefined) return;
  try {
    if (process.platform === "win32") spawnSync("taskkill", ["/pid", String(child.pid), "/T", "/F"]);
    else process.kill(-child.pid, signal);
  } catch {
    // The group has already ended.
  }
}

const children = new Set<ChildProcess>();

function killAll(): void {
  for (const child of children) killTree(child);
}

/** Ends a child's whole tree when the child exits, or when we do. Spawn it with `OWN_GROUP`. */
export function supervise<Child extends ChildProcess>(child: Child): Child {
  if (child.pid === undefined) return child;
  if (children.size === 0) process.on("exit", killAll);
  children.add(child);
  child.once("exit", () => {
    killTree(child);
    children.delete(child);
    if (children.size === 0) process.off("exit", killAll);
  });
  return child;
}

/** Drains a stream and keeps its end, for error messages. */
export function tailOf(stream: NodeJS.ReadableStream | null, chars = 2000): () => string {
  let tail = "";
  stream?.setEncoding("utf8");
  stream?.on("data", (chunk: string) => {
    tail = (tail + chunk).slice(-chars);
  });
  return () => tail.trim();
}

/** A process's state and its start time in clock ticks, on Linux. Its name comes before them, and can hold spaces. */
function statusOf(pid: number): { state?: string; started?: string } {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = text.slice(text.lastIndexOf(")") + 2).split(" ");
    return { state: fields[0], started: fields[19] };
  } catch {
    return {};
  }
}

/** Tells this process from a later one with the same id. It is empty where the system does not say. */
export const ownStart = (): string => statusOf(process.pid).started ?? "";

/** A process that has died and has not been reaped still has its id. With `start`, so may another process. */
export function isAlive(pid: number, start = ""): boolean {
  const { state, started = start } = statusOf(pid);
  if (state === "Z" || state === "X" || (start && started !== start)) return false;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error instanceof Error && "code" in error && error.code === "EPERM";
  }
}
