import { existsSync, statSync } from "node:fs";
import { basename, extname, relative, resolve, sep } from "node:path";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import { camelCase } from "../../core/names.ts";
import { usage } from "../cli/arguments.ts";
import { findSpec } from "./find-spec.ts";
import { peek } from "./peek.ts";
import { headOf, looksLikeSpec, nameOfFile, telling } from "./specs.ts";

export interface Detected {
  name: string;
  entry: JsonObject;
  /** The name is only that of a folder, or of no host in particular. */
  vague?: boolean;
  /** The address that was given, when its spec was found at another. */
  app?: string;
  /** An API's address was given, and no spec was found for it. */
  searched?: boolean;
}

export interface Hints {
  /** The config's folder. */
  dir: string;
  type?: string;
  baseUrl?: string;
  headers: Record<string, string>;
  /** The `Authorization` header for an address that asks for one. */
  authorization?: string;
  offline?: boolean;
}

export const RUNNERS = /^(npx|uvx?|bunx?|pnpm|node|deno|python3?|pipx|docker|podman|go|java|dotnet)$/;

/** A path as a config holds it: relative while it is inside the config's folder. */
export function pathFrom(dir: string, path: string): string {
  const inside = relative(dir, resolve(path));
  return inside.startsWith("..") ? resolve(path) : `./${inside.replaceAll(sep, "/")}`;
}

export function fromCommand([command = "", ...args]: string[], { dir }: Hints): Detected {
  const words = RUNNERS.test(basename(command))
    ? args.filter((word) => !/^(-.*|run|dlx|exec|[A-Z_]+(=.*)?)$/.test(word))
    : [];
  const program = words[0] ?? command;
  const parts = program
    .replace(/(?<=.)[@:][\w.^~-]+$/, "")
    .replace(/\.[cm]?[jt]s$|\.py$/, "")
    .split(/[/\\]/)
    .reverse();
  const name = parts
    .map((part) => part.replace(/(^|[-_@])(mcp|server|index|main|dist|build|src|bin)(?=[-_]|$)/gi, ""))
    .find((part) => /\p{L}/u.test(part));
  const here =
    [command, ...args].some((word) => !/^([/\\]|\w:)/.test(word) && existsSync(word)) && resolve(dir) !== process.cwd();
  return {
    name: camelCase(name ?? "server"),
    entry: { command, ...(args.length > 0 && { args }), ...(here && { cwd: pathFrom(dir, ".") }) },
  };
}

function needsAddress({ baseUrl }: Hints, what: string): string {
  if (baseUrl) return baseUrl;
  throw usage(`That is ${what}. Say where it is served with --base-url.`);
}

function typeOfFile(file: string): string {
  if (statSync(file).isDirectory() || /\.(md|markdown|mdx)$/i.test(file)) return "docs";
  const head = headOf(file, 200_000);
  if (head.startsWith("SQLite format 3")) return "sqlite";
  if (/\.(json|ya?ml|postman_collection)$/i.test(file) || looksLikeSpec(head))
    return head.includes('"__schema"') ? "graphql" : "openapi";
  if (/\.(graphqls?|gql)$/i.test(file)) return "graphql";
  if (/\.proto$/i.test(file)) return "grpc";
  if (/\.py$/i.test(file)) return /^\s*(from|import) (fast)?mcp\b/m.test(head) ? "mcp" : "python";
  if (!/\.[cm]?[jt]s$/i.test(file)) return "mcp";
  return head.includes("defineSource")
    ? "module"
    : /["']express["']/.test(head) && !head.includes("modelcontextprotocol")
      ? "express"
      : "mcp";
}

/** Passes on the variables that a generated wrapper reads, so that they can come from `.env`. */
function variablesOf(file: string): JsonObject | undefined {
  const head = statSync(file).isFile() ? headOf(file, 20_000) : "";
  const read = head.includes("Made from the SDK's examples")
    ? head.matchAll(/(?:secret\((?:context, )?|env\[|environ\.get\()"(\w+)"/g)
    : [];
  const pairs = [...read].map(([, name]) => [name, `\${${name}:-}`]);
  return pairs.length ? Object.fromEntries(pairs) : undefined;
}

export function fromFile(file: string, hints: Hints): Detected {
  const type = hints.type ?? typeOfFile(file);
  const path = pathFrom(hints.dir, file);
  const keys: Record<string, () => JsonObject> = {
    openapi: () => ({ spec: path, baseUrl: hints.baseUrl }),
    graphql: () => ({ url: needsAddress(hints, "a GraphQL schema"), schema: path }),
    grpc: () => ({ address: needsAddress(hints, "a Protocol Buffers file"), proto: path }),
    express: () => ({ entry: path, baseUrl: needsAddress(hints, "an Express app") }),
    docs: () => ({ files: [statSync(file).isDirectory() ? `${path.replace(/\/$/, "")}/**/*.md` : path] }),
    sqlite: () => ({ path }),
    python: () => ({ module: path, env: variablesOf(file) }),
    module: () => ({ entry: path, env: variablesOf(file) }),
    lambda: () => ({ manifest: path }),
  };
  if (type === "mcp")
    return fromCommand(
      [
        ...(/\.py$/i.test(file)
          ? [process.platform === "win32" ? "python" : "python3"]
          : /\.[cm]?[jt]s$/i.test(file)
            ? ["node"]
            : []),
        resolve(file),
      ],
      hints,
    );
  if (!Object.hasOwn(keys, type)) throw usage(`A file cannot be a source of the type "${type}".`);
  return {
    name: nameOfFile(resolve(file)),
    entry: { type, ...keys[type]?.() },
    vague: !/\p{L}/u.test(telling(basename(file, extname(file)))),
  };
}

/** Asks the address what it is. Every question is a read. */
async function typeOfUrl(url: string, { headers, authorization }: Hints): Promise<string> {
  const { pathname } = new URL(url);
  const byPath = /\.(json|ya?ml)$/i.test(pathname)
    ? "openapi"
    : /\/(mcp|sse)\/?$/.test(pathname)
      ? "mcp"
      : /\/graphql\/?$/.test(pathname)
        ? "graphql"
        : undefined;
  if (byPath) return byPath;
  const got = await peek(new URL(url), {
    authorization,
    headers: { ...headers, accept: "application/json, text/event-stream, */*" },
  });
  if (looksLikeSpec(got.text)) return "openapi";
  if (
    got.headers.get("content-type")?.includes("event-stream") ||
    /resource_metadata/.test(got.headers.get("www-authenticate") ?? "") ||
    got.text.includes('"jsonrpc"')
  )
    return "mcp";
  // An address that serves something is an API's own, and a POST to it could be a write.
  if (got.status === 200 && /^\s*[[{]/.test(got.text) && !got.text.includes('"errors"')) return "rest";
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping", query: "{__typename}" });
  const posted = await peek(new URL(url), {
    authorization,
    body,
    headers: { ...headers, "content-type": "application/json", accept: "application/json, text/event-stream" },
  });
  if (/"__typename"\s*:/.test(posted.text)) return "graphql";
  return posted.text.includes('"jsonrpc"') || posted.headers.get("content-type")?.includes("event-stream")
    ? "mcp"
    : "rest";
}

export async function fromUrl(url: string, hints: Hints): Promise<Detected> {
  if (!URL.canParse(url)) throw usage(`${url} is no valid address.`);
  const { protocol, hostname, host, pathname } = new URL(url);
  if (/^postgres(ql)?:$/.test(protocol))
    return { name: camelCase(pathname.slice(1) || "db"), entry: { type: "postgres", url } };
  const named = hostname
    .split(".")
    .slice(0, -1)
    .findLast((label) => /^[a-z]{3}/.test(label) && !/^(www|api|mcp|com|org|net|gov)$/.test(label));
  if (protocol === "grpc:") return { name: camelCase(named ?? "service"), entry: { type: "grpc", address: host } };
  if (!/^https?:$/.test(protocol))
    throw usage(`Sluice has no source for ${protocol}// addresses. docs/configuration.md lists the types.`);
  const type =
    hints.type ??
    (await typeOfUrl(url, hints).catch((error: unknown) => {
      throw new SluiceError(
        "unavailable",
        `Cannot reach ${host}: ${systemCode(Object(error).cause) ?? messageOf(error)}. Check the address, or name its --type and add --offline.`,
      );
    }));
  const name = camelCase(named ?? (type === "mcp" ? "server" : "api"));
  const { headers, authorization } = hints;
  const searched =
    !hints.offline && (hints.type ? type === "openapi" : type === "rest") && !/\.(json|ya?ml|mdx?)$/i.test(pathname);
  const asking = {
    headers: { ...headers, accept: "application/json, application/yaml, */*" },
    authorization,
    maxMb: 64,
  };
  const spec = searched ? await findSpec(new URL(url), (address) => peek(address, asking)) : undefined;
  if (spec) {
    const app = spec.href === new URL(url).href ? undefined : url;
    return { name, entry: { type: "openapi", spec: spec.href, baseUrl: hints.baseUrl }, vague: !named, app };
  }
  const entry =
    type === "mcp"
      ? { url }
      : type === "openapi"
        ? { type, spec: url, baseUrl: hints.baseUrl }
        : { type, [type === "rest" ? "baseUrl" : "url"]: url };
  return { name, entry, vague: !named, searched };
}
