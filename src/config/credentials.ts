import { isObject } from "../core/json.ts";
import { percentDecode } from "../core/percent.ts";

const SECRET_NAME =
  /token|secret|passw|passphrase|credential|signature|cookie|bearer|auth(?!or\b|or_|ority)|(api|access|private|client|license|master|subscription).?key|(^|[-_.])(key|pat|pwd|pass|sig|jwt|session(.?id)?)$/i;
/** A name that only says where a credential is, or what kind. */
const ABOUT_ONE =
  /(file|path|dir|url|uri|endpoint|host|domain|type|method|mode|scheme|name|user|header|limit|tokens)$/i;
/** Parts of a source's config that describe data or files, whatever their keys are called. */
const NO_CREDENTIALS = "endpoints overrides manifest definition tags description session paging errors".split(" ");

export function namesCredential(name: string): boolean {
  return SECRET_NAME.test(name) && !ABOUT_ONE.test(name);
}

/** Made by a machine to be unguessable. Ids in hexadecimal, and words, do not look like this. */
function looksRandom(text: string): boolean {
  const runs = text.match(/[a-z]+|[A-Z]+|\d+/g) ?? [];
  return /^[\w:+=-]{20,}$/.test(text) && /[a-z]/.test(text) && /[A-Z]/.test(text) && runs.length > text.length / 2.5;
}

/** The credentials inside a text: in an address, a connection string, a flag or a header line. */
export function credentialsInText(text: string): string[] {
  const found: string[] = [];
  for (const [, login = "", path = ""] of text.matchAll(
    /\b[a-z][\w+.-]{0,30}:\/\/(?:([^\s/?#]*)@)?[^\s/?#]*([^\s?#]*)/gi,
  )) {
    // A login with no password is often a token, and a user's name is no secret.
    const password = login.includes(":") ? login.slice(login.indexOf(":") + 1) : login.length >= 20 ? login : "";
    found.push(password, percentDecode(password), ...path.split("/").filter(looksRandom));
  }
  for (const [, name = "", value = ""] of text.matchAll(/(?:^|[?&;\s])-{0,2}([\w.-]{1,60})=([^\s&;#]+)/g))
    if (namesCredential(name)) found.push(value, percentDecode(value));
  const [, header = "", value = ""] = /^([\w-]+):\s*(?!\/\/)(.+)$/.exec(text) ?? [];
  return namesCredential(header) ? [...found, value] : found;
}

/**
 * The credentials in a source's config, by their names and their forms. They are all known before any source loads,
 * since one upstream can echo another's.
 */
export function credentialsIn(value: unknown, name = "", within = ""): string[] {
  if (Array.isArray(value))
    return value.flatMap((item, at) => {
      const flag = /^--?([\w-]+)$/.exec(String(value[at - 1]))?.[1];
      return credentialsIn(item, flag ?? "", within);
    });
  // Its other keys name files.
  if (name === "tls" && isObject(value)) return credentialsIn(value.passphrase, "passphrase");
  if (isObject(value)) {
    // Some APIs take their key as the user name.
    const basic =
      value.type === "basic"
        ? [
            String(value.password || value.username),
            Buffer.from(`${value.username}:${value.password ?? ""}`).toString("base64"),
          ]
        : [];
    const inner = Object.entries(value).filter(([key]) => name !== "" || !NO_CREDENTIALS.includes(key));
    return [...basic, ...inner.flatMap(([key, item]) => credentialsIn(item, key, name))];
  }
  if (typeof value !== "string" && typeof value !== "number") return [];
  const text = String(value);
  const sent = /^(headers|metadata|env)$/.test(within);
  // Elsewhere, `key` names a file.
  const named = name === "key" ? sent || /^(auth|specAuth|defaults)$/.test(within) : namesCredential(name);
  const cookies = /^cookie$/i.test(name) ? text.split(";").map((pair) => pair.slice(pair.indexOf("=") + 1)) : [];
  return [...(named || (sent && looksRandom(text)) ? [text] : []), ...cookies, ...credentialsInText(text)];
}
