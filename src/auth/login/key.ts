import { randomBytes, randomUUID } from "node:crypto";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";

const KEYRING_WAIT_MS = 60_000;

/** One secret in the system's keyring, by its name. Rejects where there is no keyring. */
export type Keyring = (name: string) => Promise<{
  getPassword(signal: AbortSignal): Promise<string | null | undefined>;
  setPassword(secret: string, signal: AbortSignal): Promise<void>;
}>;

const systemKeyring: Keyring = async (name) => {
  if (/^(0|false|off)$/i.test(process.env.SLUICE_KEYRING ?? "")) throw new Error("SLUICE_KEYRING turns it off");
  const { AsyncEntry } = await import("@napi-rs/keyring");
  // The other Linux store, the kernel's, is emptied by a restart.
  return new AsyncEntry("sluice", name, { linux: { store: "secret-service" } });
};

/** This machine's key for one state folder. `login.key` holds it, or its name in the keyring. */
export class LocalKey {
  readonly #file: string;
  readonly #keyring: Keyring;

  constructor(stateDir: string, keyring = systemKeyring) {
    this.#file = join(stateDir, "login.key");
    this.#keyring = keyring;
  }

  #noted(field: "key" | "keyring"): string | undefined {
    const text = existsSync(this.#file) ? readFileSync(this.#file, "utf8") : "";
    try {
      const value = getField(JSON.parse(text), field);
      return typeof value === "string" ? value : undefined;
    } catch {
      return undefined;
    }
  }

  /** Undefined when there is none yet, or it is lost. A keyring that is only out of reach is an error. */
  async read(): Promise<string | undefined> {
    const name = this.#noted("keyring");
    if (!name) return this.#noted("key");
    try {
      return (await (await this.#keyring(name)).getPassword(AbortSignal.timeout(KEYRING_WAIT_MS))) ?? undefined;
    } catch (error) {
      throw new SluiceError(
        "config",
        `The key to the logins is in the system keyring, which cannot be read: ${messageOf(error)}. Unlock it, or delete ${this.#file} and log in again.`,
      );
    }
  }

  async create(): Promise<string> {
    const key = randomBytes(32).toString("base64url");
    const name = randomUUID();
    const note = await this.#keyring(name)
      .then((entry) => entry.setPassword(key, AbortSignal.timeout(KEYRING_WAIT_MS)))
      .then(
        () => ({ keyring: name }),
        () => ({ key }),
      );
    writeFileSync(`${this.#file}.new`, JSON.stringify(note), { mode: 0o600 });
    renameSync(`${this.#file}.new`, this.#file);
    return key;
  }
}
