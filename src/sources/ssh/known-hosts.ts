import { createHash, createHmac } from "node:crypto";
import { appendFileSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type { ServerHostKeyAlgorithm } from "ssh2";
import { SluiceError } from "../../core/errors.ts";
import { isFile, readText } from "../files.ts";
import type { Target } from "./targets.ts";

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
  "rsa-sha2-512",
  "rsa-sha2-256",
  "ssh-rsa",
];

function covers(patterns: string, name: string): boolean {
  const [, hashed, salt = "", hash] = patterns.split("|");
  if (hashed) return createHmac("sha1", Buffer.from(salt, "base64")).update(name).digest("base64") === hash;
  const matching = patterns.split(",").filter((pattern) => {
    const source = pattern
      .replace(/^!/, "")
      .replace(/[^\w*?]/g, "\\$&")
      .replaceAll("*", ".*")
      .replaceAll("?", ".");
    return new RegExp(`^${source}$`, "i").test(name);
  });
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith("!"));
}

export interface HostCheck {
  /** Kinds of key that we know for the host come first, or it might show one that we do not. */
  algorithms: ServerHostKeyAlgorithm[];
  /** Why this key may not be trusted. */
  refusal(key: Buffer): SluiceError | undefined;
}

/** `learned` is our own file, for `acceptNew`. The user's files are only read. */
export function hostCheck(
  { name, knownAs, knownHosts, hostKey, acceptNew, port, host }: Target,
  learned: string,
): HostCheck {
  const lines = [...knownHosts, learned]
    .filter(isFile)
    .flatMap((file) =>
      readText(file)
        .split("\n")
        .map((line) => ({ file, words: line.trim().split(/\s+/) })),
    )
    .map(({ file, words }) => {
      const [marker, hosts = "", type = "", key] = words[0]?.startsWith("@") ? words : [undefined, ...words];
      return { file, marker, hosts, type, key };
    })
    .filter(({ hosts, key }) => key && !hosts.startsWith("#") && covers(hosts, knownAs));
  const known = lines.filter(({ marker }) => !marker);
  const isKnown = (algorithm: string): boolean =>
    known.some(({ type }) => type === algorithm.replace(/^rsa-.*/, "ssh-rsa"));
  return {
    algorithms: ALGORITHMS.toSorted((a, b) => Number(isKnown(b)) - Number(isKnown(a))),
    refusal(bytes) {
      const key = bytes.toString("base64");
      const fingerprint = `SHA256:${createHash("sha256").update(bytes).digest("base64").replace(/=+$/, "")}`;
      const refuse = (why: string): SluiceError =>
        new SluiceError("denied", `The host key of ${name} (${fingerprint}) ${why} Nothing was sent.`);
      if (lines.some((line) => line.marker === "@revoked" && line.key === key)) return refuse("is revoked.");
      if (hostKey ? hostKey === fingerprint : known.some((line) => line.key === key)) return undefined;
      if (hostKey || known[0])
        return refuse(
          `differs from the one in ${hostKey ? '"hostKey"' : known[0]?.file}. This may be another machine. A person must check it.`,
        );
      if (!acceptNew)
        return refuse(`is not known. A person should connect once with \`ssh -p ${port} ${host}\`, or set "hostKey".`);
      mkdirSync(dirname(learned), { recursive: true });
      appendFileSync(learned, `${knownAs} ${bytes.subarray(4, 4 + bytes.readUInt32BE())} ${key}\n`, { mode: 0o600 });
      return undefined;
    },
  };
}
