// `add --auth` and `add --spec-auth`: from a secret to the entry that sends it.
import { VARIABLE } from "../../config/variables.ts";
import type { JsonObject } from "../../core/json.ts";
import { deref, listOf } from "../../schema/refs.ts";
import { type Arguments, usage } from "../cli/arguments.ts";
import { canPrompt, readText } from "../cli/terminal.ts";
import { objectOf } from "./edit.ts";

const KINDS = ["bearer", "basic", "apiKey"] as const;

export interface Given {
  /** Set when the person chose the kind. */
  kind?: (typeof KINDS)[number];
  /** The secret itself, or a `${VARIABLE}` that holds it. */
  secret: string;
}

/** One way to send a credential, with the best `rank` lowest. */
interface Way {
  type: (typeof KINDS)[number];
  rank: number;
  place?: { in: string; name: string };
  /** A word that goes before the key, as in `token KEY`. */
  prefix?: string;
}

async function askHidden(question: string): Promise<string> {
  const [{ createInterface }, { Writable }] = await Promise.all([import("node:readline"), import("node:stream")]);
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true });
  process.stderr.write(question);
  return new Promise<string>((resolve) => lines.once("close", () => resolve("")).question("", resolve)).finally(() => {
    lines.close();
    process.stderr.write("\n");
  });
}

/** The flag's value is the secret. With `-`, a kind or no value, the secret is asked for, or read from standard input. */
export async function givenWith(args: Arguments, flag: string): Promise<Given | undefined> {
  const value = args.text(flag);
  if (value === undefined) return undefined;
  const kind = KINDS.find((each) => each.toLowerCase() === value.toLowerCase());
  const inline = value && value !== "-" && !kind;
  const question = `Token, key or USER:PASSWORD for --${flag}: `;
  const secret = (inline ? value : canPrompt() ? await askHidden(question) : await readText("-")).trim();
  if (/[\r\n]/.test(secret))
    throw usage(`--${flag} got several lines, which no header can hold. Give only the secret. Nothing was added.`);
  if (secret) return { kind, secret };
  throw usage(`--${flag} got no secret. Give it as --${flag} SECRET, or on standard input. Nothing was added.`);
}

const isVariable = (text: string): boolean => text.replace(VARIABLE, "") === "";

/** For looking at an address before its spec is known. */
export function authorizationOf({ kind, secret }: Given, variables: Record<string, string | undefined>): string {
  const value = secret.replace(VARIABLE, (_whole, name: string) => variables[name] ?? "");
  return kind === "basic"
    ? `Basic ${Buffer.from(value).toString("base64")}`
    : `Bearer ${value.replace(/^bearer /i, "")}`;
}

function wayOf({ type, scheme, name, in: place, description }: JsonObject): Way | undefined {
  if (type === "basic" || /^basic$/i.test(String(scheme))) return { type: "basic", rank: 6 };
  if (type === "oauth2" || type === "openIdConnect") return { type: "bearer", rank: 3 };
  if (type === "http") {
    if (/^bearer$/i.test(String(scheme))) return { type: "bearer", rank: 0 };
    const custom = typeof scheme === "string" && /^(token|api-?key)$/i.test(scheme);
    return custom
      ? { type: "apiKey", rank: 1, place: { in: "header", name: "Authorization" }, prefix: scheme }
      : undefined;
  }
  if (type !== "apiKey" || typeof name !== "string" || typeof place !== "string") return undefined;
  // The spec is not trusted to put a variable, or anything but a name, in the config.
  if (!/^[\w.[\]-]+$/.test(name) || !/^(header|query|cookie)$/.test(place)) return undefined;
  // Some schemes only go with a credential, such as a one-time code or a user to act as.
  const rank =
    (place === "header" ? 2 : place === "query" ? 4 : 5) + (/key|token|auth|secret|session/i.test(name) ? 0 : 10);
  if (!/^authorization$/i.test(name)) return { type, rank, place: { in: place, name } };
  const said = /\bBearer\b|(?<=["'`]|Authorization: )(token|api-?key)(?=["'` ])/i.exec(String(description))?.[0];
  if (/^bearer$/i.test(said ?? "")) return { type: "apiKey", rank: 1, place: { in: place, name }, prefix: "Bearer" };
  return { type, rank: 1, place: { in: place, name }, prefix: said };
}

/** The ways that a spec offers, best first: a token before a password, and a header before a query. */
function waysOf(root: JsonObject): { ways: Way[]; needed: boolean } {
  const schemes = objectOf(objectOf(root.components).securitySchemes ?? root.securityDefinitions);
  const operations = Object.values(objectOf(root.paths)).flatMap((path) => Object.values(objectOf(path)));
  const options = [root, ...operations.map(objectOf)].map(({ security }) =>
    listOf(security).map((option) => Object.keys(objectOf(option))),
  );
  const used = new Set(options.flat(2));
  const ways = [...(used.size ? used : Object.keys(schemes))].flatMap(
    (name) => wayOf(deref(schemes[name], root)) ?? [],
  );
  // An empty option makes the others optional.
  const needed = options.some((each) => each.length > 0 && each.every((names) => names.length > 0));
  return { ways: ways.sort((a, b) => a.rank - b.rank), needed };
}

/** `keep` stores a secret, and gives the text that stands for it in the config. */
function entryOf(
  { type, place, prefix }: Way,
  secret: string,
  keep: (key: string, secret: string) => string,
): JsonObject {
  const stored = (key: string, value: string): string => (isVariable(value) ? value : keep(key, value));
  if (type === "bearer") return { type, token: stored("token", secret.replace(/^bearer /i, "")) };
  if (type === "basic") {
    const [username = "", ...password] = secret.split(":");
    return { type, username: stored("username", username), password: stored("password", password.join(":")) };
  }
  const [, word = prefix, key = secret] = /^([A-Za-z-]{1,20}) (\S+)$/.exec(secret) ?? [];
  return { type, ...place, key: `${word ? `${word} ` : ""}${stored(word ? "token" : "api-key", key)}` };
}

/** The `auth` for a secret, by the spec's schemes. Without any, it is a bearer token. */
export function authFor(
  { kind, secret }: Given,
  root: JsonObject,
  keep: (key: string, secret: string) => string,
): JsonObject {
  const { ways } = waysOf(root);
  const way = ways.find(({ type }) => !kind || type === kind) ?? { type: kind ?? "bearer", rank: 0 };
  return entryOf(way, secret, keep);
}

/** The `auth` that a spec's operations need, if they need one, with a `variable` for each secret. */
export function neededAuth(root: JsonObject, variable: (key: string) => string): JsonObject | undefined {
  const { ways, needed } = waysOf(root);
  return needed && ways[0] ? entryOf(ways[0], "user:password", variable) : undefined;
}
