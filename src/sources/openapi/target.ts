import type { KeyPlace, Scheme } from "../../auth/scheme.ts";
import { SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import type { JsonObject } from "../../core/json.ts";
import { deref, listOf } from "../../schema/refs.ts";
import { keyParameter } from "../http/credential-parameters.ts";
import { PLACEHOLDER } from "../http/endpoint.ts";
import type { Target } from "../http/source.ts";
import { type Detail, levelsOf, requestOf, responseOf, textIn } from "./operation.ts";

export interface Placement {
  /** Where the spec is, when it is remote. */
  remote?: URL;
  baseUrl?: URL;
  serverVariables: Record<string, string>;
  /** Names the source's config in an error. */
  where: string;
}

/** The addresses that a spec gives for an operation, nearest level first, with variables filled. */
export function serversOf(
  levels: JsonObject[],
  root: JsonObject,
  { remote, serverVariables }: Pick<Placement, "remote" | "serverVariables">,
): string[] {
  const { host, basePath } = levels.at(-1) ?? {};
  if (textIn(host) || textIn(basePath)) {
    const schemes = listOf(levels.find((level) => listOf(level.schemes).length)?.schemes);
    const plain = schemes.length
      ? schemes.includes("http") && !schemes.includes("https")
      : remote?.protocol === "http:";
    const origin = textIn(host)?.replace(/^\w+:\/\/|\/$/g, "");
    return [`${origin ? `${plain ? "http" : "https"}://${origin}` : ""}/${textIn(basePath)?.replace(/^\//, "") ?? ""}`];
  }
  return listOf(levels.find((level) => listOf(level.servers).length)?.servers).flatMap((server) => {
    const { url, variables } = deref(server, root);
    const filled = (placeholder: string, name: string): string =>
      String(getField(serverVariables, name) ?? getField(getField(variables, name), "default") ?? placeholder);
    return textIn(url)?.trim().replace(PLACEHOLDER, filled) ?? [];
  });
}

function httpAddress(address: string, base: URL | undefined): URL | undefined {
  const url = !address.includes("{") && URL.canParse(address, base?.href) ? new URL(address, base) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username ? url : undefined;
}

/** `baseUrl` replaces the spec's server, except that a bare origin is joined with a server that is only a path. */
function baseOf(servers: string[], { baseUrl, remote }: Placement): URL | undefined {
  const [first = ""] = servers;
  if (baseUrl) {
    if (baseUrl.pathname !== "/" || !/^\/(?!\/)[^{]*$/.test(first)) return baseUrl;
    return Object.assign(new URL(baseUrl), { pathname: first });
  }
  const usable = (servers.length ? servers : ["/"]).flatMap(
    (server) => httpAddress(server.replace(/^\/\//, `${remote?.protocol ?? "https:"}//`), remote) ?? [],
  );
  // Many specs list one host twice, with plain HTTP first.
  return (
    usable.find(
      ({ protocol, host, pathname }) =>
        protocol === "https:" && host === usable[0]?.host && pathname === usable[0].pathname,
    ) ?? usable[0]
  );
}

/** Where the operation's security schemes put a key, and where they get a token. */
function schemeOf([operation, , spec]: JsonObject[], root: JsonObject, base: URL | undefined): Scheme {
  const all = deref(deref(spec?.components, root).securitySchemes ?? spec?.securityDefinitions, root);
  const names = listOf(operation?.security ?? spec?.security).flatMap((option) => Object.keys(deref(option, root)));
  const asked = (names.length ? names : Object.keys(all)).map((name) => deref(all[name], root));
  const schemes = [...asked, ...Object.values(all).map((scheme) => deref(scheme, root))];
  const [key] = schemes.flatMap(({ type, name, in: given }): KeyPlace[] => {
    const place = (["header", "query", "cookie"] as const).find((each) => each === given);
    return type === "apiKey" && place && typeof name === "string" ? [{ in: place, name }] : [];
  });
  const flows = ["flows.clientCredentials.tokenUrl", "tokenUrl", "flows.authorizationCode.tokenUrl"];
  const [tokenUrl] = flows.flatMap((field) => schemes.flatMap((scheme) => textIn(getField(scheme, field)) ?? []));
  const [login] = schemes.flatMap((scheme) => {
    const flow = getField(scheme, "flows.authorizationCode") ?? scheme;
    const [from, to] = ["authorizationUrl", "tokenUrl"].map((field) => {
      const address = textIn(getField(flow, field));
      return address && httpAddress(address, base)?.href;
    });
    return from && to ? { authorizationUrl: from, tokenUrl: to } : [];
  });
  return {
    key,
    login,
    keyOnly: schemes.every(({ type }) => type === "apiKey"),
    tokenUrl: tokenUrl ? httpAddress(tokenUrl, base) : undefined,
  };
}

/** One operation in full, with where it is sent and how it is authorised. */
export function targetOf(root: JsonObject, detail: Detail, placement: Placement): Target {
  const levels = levelsOf(root, detail);
  const servers = serversOf(levels, root, placement);
  const base = baseOf(servers, placement);
  const { remote, baseUrl, where } = placement;
  const request = requestOf(root, detail);
  const scheme = schemeOf(levels, root, base);
  // A spec with no schemes may declare its key as a parameter. Only an API key goes there, and no bearer token.
  if (scheme.keyOnly && !scheme.key) Object.assign(scheme, { key: keyParameter(request), keyOnly: false });
  return {
    endpoint: { ...request, ...responseOf(root, detail) },
    scheme: { ...scheme, suppliedBy: scheme.tokenUrl?.origin === baseUrl?.origin ? undefined : remote },
    suppliedBy: baseUrl ? undefined : remote,
    base() {
      if (base) return base;
      const found = servers.length
        ? `the spec's server "${servers[0]}" is not a whole address`
        : "the spec names no server";
      throw new SluiceError("config", `${where}: ${found}. Add "baseUrl" to the source. Nothing was sent.`);
    },
  };
}
