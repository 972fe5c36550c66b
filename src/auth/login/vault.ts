import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import type { Settings } from "../../config/settings.ts";
import { SluiceError } from "../../core/errors.ts";
import type { Entries } from "../../core/source.ts";
import type { LocalKey } from "./key.ts";

const CIPHER = "aes-256-gcm";

interface Sealed {
  iv: string;
  data: string;
  tag: string;
}

function derive(secret: string): Buffer {
  return Buffer.from(hkdfSync("sha256", secret, "", "sluice logins 1", 32));
}

function unseal<T>(key: Buffer | undefined, name: string, { iv, data, tag }: Sealed): T | undefined {
  if (!key) return undefined;
  try {
    const cipher = createDecipheriv(CIPHER, key, Buffer.from(iv, "base64"), { authTagLength: 16 });
    cipher.setAAD(Buffer.from(name)).setAuthTag(Buffer.from(tag, "base64"));
    return JSON.parse(Buffer.concat([cipher.update(data, "base64"), cipher.final()]).toString());
  } catch {
    return undefined;
  }
}

/**
 * Encrypted entries. Each is bound to its name, so that a row copied to another caller's name is worthless. One that
 * the key does not open counts as absent. The key is not touched until there is something to open or to seal.
 */
export class Vault {
  readonly #entries: Entries;
  readonly #settings: Settings["store"];
  readonly #local: LocalKey;
  #known: Buffer | undefined;

  constructor(entries: Entries, settings: Settings["store"], local: LocalKey) {
    this.#entries = entries;
    this.#settings = settings;
    this.#local = local;
  }

  async #readKey(): Promise<Buffer | undefined> {
    const { key, type } = this.#settings;
    if (!key && type === "postgres")
      throw new SluiceError(
        "config",
        'Logins in a PostgreSQL store need "store.key": 32 or more random characters, the same on every node.',
      );
    const secret = key ?? (await this.#local.read());
    this.#known = secret === undefined ? undefined : derive(secret);
    return this.#known;
  }

  /** The key to seal with, made if need be. */
  async prepare(): Promise<Buffer> {
    const create = async (): Promise<Buffer> => (await this.#readKey()) ?? derive(await this.#local.create());
    this.#known = (await this.#readKey()) ?? (await this.#entries.lock("key", create));
    return this.#known;
  }

  async #open<T>(name: string, sealed: Sealed | undefined): Promise<T | undefined> {
    // Another process may have replaced a lost key.
    return sealed && (unseal<T>(this.#known, name, sealed) ?? unseal<T>(await this.#readKey(), name, sealed));
  }

  async get<T>(name: string): Promise<T | undefined> {
    return this.#open<T>(name, await this.#entries.get<Sealed>(name));
  }

  async take<T>(name: string): Promise<T | undefined> {
    return this.#open<T>(name, await this.#entries.take<Sealed>(name));
  }

  async set(name: string, value: object, ttlMs?: number): Promise<void> {
    const iv = randomBytes(12);
    const cipher = createCipheriv(CIPHER, this.#known ?? (await this.prepare()), iv).setAAD(Buffer.from(name));
    const data = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]).toString("base64");
    const sealed: Sealed = { iv: iv.toString("base64"), data, tag: cipher.getAuthTag().toString("base64") };
    await this.#entries.set(name, sealed, ttlMs);
  }

  async names(prefix: string): Promise<string[]> {
    return (await this.#entries.list(prefix)).map(([name]) => name);
  }

  lock<T>(name: string, work: () => Promise<T>): Promise<T> {
    return this.#entries.lock(name, work);
  }
}
