import { lstatSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { dirname, join } from "node:path";
import { type FoundConfig, sluiceHome } from "../../config/places.ts";
import { SluiceError } from "../../core/errors.ts";
import { fingerprint } from "../../core/fingerprint.ts";
import { buildStamp } from "../../system/package.ts";
import { daemonFolder, daemonVariables } from "./daemon-scope.ts";

/** Longer socket paths are cut by the system. */
const MAX_PATH = 100;

export interface Request {
  method: string;
  path: string;
  headers: Record<string, string>;
  body?: string;
}

export interface ApiResponse {
  status: number;
  header(name: string): string | undefined;
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export type Transport = (request: Request) => Promise<ApiResponse>;

/** A folder that only this user can open. */
export function socketDir(): string {
  const home = join(sluiceHome(), "run");
  const dir =
    Buffer.byteLength(home) + 32 <= MAX_PATH ? home : `/tmp/sluice-${process.getuid?.()}-${fingerprint(home)}`;
  let stats = lstatSync(dir, { throwIfNoEntry: false });
  if (!stats) mkdirSync(dir, { recursive: true, mode: 0o700 });
  stats ??= lstatSync(dir);
  if (stats.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0) return dir;
  throw new SluiceError(
    "config",
    `${dir} is open to other users, so the daemon cannot use it. Remove it, or set SLUICE_DAEMON=0.`,
  );
}

/** What the sockets of one config file start with. */
export function socketPrefix({ file }: FoundConfig): string {
  return fingerprint(file).slice(0, 8);
}

function textsOf({ file }: FoundConfig): string[] {
  return [file, join(dirname(file), ".env")].map((each) =>
    statSync(each, { throwIfNoEntry: false })?.isFile() ? readFileSync(each, "latin1") : "",
  );
}

/** The variables that a config's daemon runs with, and its folder, if that matters. */
export function scopeOf(config: FoundConfig, [text = ""] = textsOf(config)) {
  return { variables: daemonVariables(text), folder: daemonFolder(config.file, text) };
}

/** The name covers the config's text, the environment and the build, so a daemon is never reused across a change of any. */
export function socketFor(config: FoundConfig): string {
  const texts = textsOf(config);
  const identity = JSON.stringify([config, texts, scopeOf(config, texts), buildStamp(), process.version]);
  return join(socketDir(), `${socketPrefix(config)}-${fingerprint(identity)}.sock`);
}

/** Resolves to `undefined` when nothing listens there. */
export function dial(path: string): Promise<Socket | undefined> {
  return new Promise((resolve) => {
    const socket = connect(path, () => resolve(socket)).on("error", () => resolve(undefined));
  });
}

/** One request in HTTP/1.0, whose response simply ends when the socket does. `node:http` takes longer to load than the call. */
export function exchange(socket: Socket, { method, path, headers, body = "" }: Request): Promise<ApiResponse> {
  const lines = Object.entries({ ...headers, host: "localhost", "content-length": Buffer.byteLength(body) }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  socket.write(`${method} ${path} HTTP/1.0\r\n${lines.join("")}\r\n${body}`);
  return new Promise((resolve, reject) => {
    let received = Buffer.alloc(0);
    const lost = (): void =>
      reject(
        new SluiceError(
          "unavailable",
          "The daemon stopped before it answered. The request was not repeated: `sluice runs` shows how far it got.",
        ),
      );
    const onData = (chunk: Buffer): void => {
      received = Buffer.concat([received, chunk]);
      const end = received.indexOf("\r\n\r\n");
      if (end === -1) return;
      const head = received.toString("latin1", 0, end);
      const header = (name: string): string | undefined => new RegExp(`^${name}: (.*)$`, "im").exec(head)?.[1];
      const first = received.subarray(end + 4);
      const whole = first.length === Number(header("content-length"));
      socket.off("data", onData).pause();
      if (whole) socket.destroy();
      else if (first.length) socket.unshift(first);
      resolve({
        status: Number(head.slice("HTTP/1.x ".length, "HTTP/1.x 200".length)),
        header,
        body: whole ? [first] : socket,
      });
    };
    socket.on("data", onData).once("close", lost);
  });
}
