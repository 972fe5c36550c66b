// Files that only save time. One that is missing, damaged or out of date is made again, and a failure to write is no error.
import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  unlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { fingerprint } from "../core/fingerprint.ts";
import { buildStamp } from "./package.ts";

const HEADER = 16;
const headerOf = (bytes: Buffer, key: string): string =>
  fingerprint(`${buildStamp()} ${key} ${process.getBuiltinModule("node:zlib").crc32(bytes)}`);

/** What this build kept under this key. The bytes can be code, so they must be whole, and this user's alone to change. */
export function readKept(file: string, key = ""): Buffer | undefined {
  try {
    // Opening a pipe would otherwise wait for a writer.
    const handle = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = fstatSync(handle);
      if (!stats.isFile() || (process.getuid && (stats.uid !== process.getuid() || stats.mode & 0o022)))
        return undefined;
      const whole = readFileSync(handle);
      const bytes = whole.subarray(HEADER);
      return whole.toString("latin1", 0, HEADER) === headerOf(bytes, key) ? bytes : undefined;
    } finally {
      closeSync(handle);
    }
  } catch {
    return undefined;
  }
}

/** Makes the file's folder, but not that folder's: a command that has kept no other state leaves none. */
export function keep(file: string, make: () => Buffer, key = ""): void {
  const draft = `${file}.${process.pid}`;
  try {
    if (!existsSync(dirname(file))) mkdirSync(dirname(file), { mode: 0o700 });
    const bytes = make();
    writeFileSync(draft, Buffer.concat([Buffer.from(headerOf(bytes, key)), bytes]), { mode: 0o600, flag: "wx" });
    renameSync(draft, file);
  } catch {
    try {
      unlinkSync(draft);
    } catch {}
  }
}
