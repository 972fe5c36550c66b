import { isObject, type JsonObject } from "../../core/json.ts";
import { constantCase } from "../../core/names.ts";

const SECRET_NAME =
  /token|secret|passw|passphrase|credential|authorization|cookie|(api|access|private).?key|(^|[-_])(key|pat|auth|pwd|sig)$/i;
const ABOUT_A_SECRET = /(file|path|dir|url|uri|endpoint|type)$/i;

/** Long, and a mix of letters and digits without the separators of a name or a path. */
function looksRandom(text: string): boolean {
  return (
    text.length < 10_000 &&
    !/^[.~/@]|^\w:\\|\s|:\/\//.test(text) &&
    text.split(/[-_./:@=]/).some((part) => part.length >= 16 && /\d.*\d/.test(part) && /[A-Za-z]/.test(part))
  );
}

function isSecret(name: string, text: string): boolean {
  return (
    text !== "" &&
    !text.includes("${") &&
    ((SECRET_NAME.test(name) && !ABOUT_A_SECRET.test(name) && !/^(true|false|\d{1,3})$/.test(text)) ||
      looksRandom(text))
  );
}

export function variableName(source: string, key: string): string {
  const [head = "", tail = ""] = [source, key].map(constantCase);
  return (tail.startsWith(`${head}_`) ? tail : `${head}_${tail}`).replace(/^(?=\d)/, "_");
}

/** Puts a secret in `variables` under a name that is not yet taken, and gives the text that stands for it. */
export function keepSecret(
  source: string,
  key: string,
  secret: string,
  variables: Record<string, string | undefined>,
): string {
  const stem = variableName(source, key);
  let name = stem;
  // The environment wins over .env, so a name that it has with another value would swap the credential.
  for (let n = 2; [variables[name], process.env[name]].some((taken) => taken !== undefined && taken !== secret); n++)
    name = `${stem}_${n}`;
  variables[name] = secret;
  return `\${${name}}`;
}

/** Moves what looks like a credential out of a source's entry, and into `variables`. */
export function withoutSecrets(
  source: string,
  entry: JsonObject,
  variables: Record<string, string | undefined>,
): JsonObject {
  const move = (key: string, secret: string): string => keepSecret(source, key, secret, variables);
  const inUrl = (url: string): string =>
    url
      .replace(/^([\w+]+:\/\/[^:/@]*:)([^/]+)(?=@)/, (all, head: string, password: string) =>
        password.includes("${") ? all : head + move("password", password),
      )
      .replace(/(?<=[?&])([^=&]+)=([^&#]+)/g, (all, key: string, value: string) =>
        isSecret(key, value) ? `${key}=${move(key, value)}` : all,
      )
      .replace(/(?<=[^/:]\/)[^/?#]+(?=[/?#]|$)/g, (part) => (isSecret("", part) ? move("url_key", part) : part));
  const clean = (key: string, text: string): string => {
    if (/^[\w+]+:\/\//.test(text)) return inUrl(text);
    const [, scheme = "", token = text] = /^((?:Bearer|Basic|token) )(.+)$/i.exec(text) ?? [];
    // JSON inside a variable often carries headers.
    const wrapped = /^\s*\{/.test(text) && SECRET_NAME.test(text) && !text.includes("${");
    return isSecret(scheme ? "token" : key, token) || wrapped
      ? scheme + move(scheme ? "token" : key || "secret", token)
      : text;
  };
  const argument = (word: unknown, index: number, all: unknown[]): unknown => {
    if (typeof word !== "string") return word;
    const [, head, key = "", value = ""] = /^(-{0,2}([\w.-]+)(?:=|: ?(?!\/\/)))(.+)$/s.exec(word) ?? [];
    if (head !== undefined) return head + clean(key, value);
    const flag = /^--([\w-]+)$/.exec(String(all[index - 1]))?.[1];
    return word.startsWith("-") ? word : clean(flag ?? "", word);
  };
  const visit = (key: string, value: unknown): unknown => {
    if (typeof value === "string")
      return /^(command|cwd|type|description|spec)$/.test(key) && !value.includes("://") ? value : clean(key, value);
    if (key === "args" && Array.isArray(value)) return value.map(argument);
    return isObject(value) && key !== "overrides"
      ? Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, visit(name, inner)]))
      : value;
  };
  return Object.fromEntries(Object.entries(entry).map(([key, value]) => [key, visit(key, value)]));
}
