import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { FF1 } from "@noble/ciphers/ff1.js";
import { formatOf } from "./patterns.ts";

/** FF1 takes time in the square of its input, so a long secret goes in blocks of at least this many symbols. */
const BLOCK = 256;

export class Cipher {
  readonly #tokenKey: Uint8Array;
  readonly #storeKey: Uint8Array;

  constructor(key: string) {
    const derive = (purpose: string): Uint8Array => new Uint8Array(hkdfSync("sha256", key, "", purpose, 32));
    this.#tokenKey = derive("sluice stand-ins");
    this.#storeKey = derive("sluice masked values");
  }

  /** Turns a secret into its stand-in, or back. Its prefix, length, separators and escapes stay as they are. */
  convert(direction: "encrypt" | "decrypt", secret: string): string {
    const { kept, alphabet } = formatOf(secret);
    const chars = [...secret];
    const places = chars.flatMap((char, at) =>
      at >= kept && alphabet.includes(char) && chars[at - 1] !== "\\" ? at : [],
    );
    const blocks = Math.max(1, Math.floor(places.length / BLOCK));
    for (let n = 0; n < blocks; n++) {
      const block = places.slice(n * BLOCK, n === blocks - 1 ? undefined : (n + 1) * BLOCK);
      // What is left of a token that is nearly all separators is too short for FF1, and says nothing.
      if (block.length < 4) continue;
      const ff1 = FF1(alphabet.length, this.#tokenKey, Buffer.from(`${secret.slice(0, kept)}${n}`));
      const symbols = ff1[direction](block.map((at) => alphabet.indexOf(chars[at] ?? "")));
      for (const [index, at] of block.entries()) chars[at] = alphabet.charAt(symbols[index] ?? 0);
    }
    return chars.join("");
  }

  seal(text: string): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv("aes-256-gcm", this.#storeKey, nonce);
    const body = Buffer.concat([cipher.update(text), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), body]).toString("base64");
  }

  /** Throws when it was sealed under another key. */
  open(sealed: string): string {
    const bytes = Buffer.from(sealed, "base64");
    const cipher = createDecipheriv("aes-256-gcm", this.#storeKey, bytes.subarray(0, 12)).setAuthTag(
      bytes.subarray(12, 28),
    );
    return Buffer.concat([cipher.update(bytes.subarray(28)), cipher.final()]).toString();
  }
}
