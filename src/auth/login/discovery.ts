import * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import type { LoginHints } from "../../core/source.ts";
import { zoneOf } from "../../net/address.ts";
import { type HttpClient, suppliedUrl } from "../../net/client.ts";
import { bodyOf, statusError } from "../../net/message.ts";
import { describes } from "../providers.ts";
import type { Endpoint } from "../token-client.ts";
import type { Target } from "./target.ts";

const texts = z.array(z.string()).optional().catch(undefined);
const text = z.string().optional().catch(undefined);
const flag = z.boolean().optional().catch(undefined);

/** RFC 9728. */
const resourceMetadata = z.object({ resource: z.string(), authorization_servers: texts, scopes_supported: texts });

/** RFC 8414, and OpenID Connect Discovery. */
const issuerMetadata = z.object({
  issuer: z.string(),
  authorization_endpoint: text,
  token_endpoint: text,
  registration_endpoint: text,
  device_authorization_endpoint: text,
  revocation_endpoint: text,
  scopes_supported: texts,
  grant_types_supported: texts,
  code_challenge_methods_supported: texts,
  token_endpoint_auth_methods_supported: texts,
  client_id_metadata_document_supported: flag,
  authorization_response_iss_parameter_supported: flag,
  msgraph_host: text,
});

/** Where and how to log in to one source. */
export interface Issuer {
  /** Absent when the config or a spec gives the endpoints. */
  metadata?: z.output<typeof issuerMetadata>;
  token: Endpoint;
  authorization?: Endpoint;
  registration?: Endpoint;
  device?: Endpoint;
  revocation?: Endpoint;
  /** What the tokens are for (RFC 8707). */
  resource?: string;
  /** What the upstream says that it takes. */
  scopes?: string[];
}

/** An upstream that is reached over HTTPS may not lead a login to plain HTTP. */
export function supplied(address: string, by: URL | undefined): Endpoint {
  const url = suppliedUrl(address);
  if (url.protocol === "http:" && by?.protocol === "https:" && zoneOf(url.hostname) !== "loopback")
    throw new SluiceError("denied", `${by.host} points the login to ${url.origin}, which is not HTTPS.`);
  return { url: url.href, suppliedBy: by?.origin };
}

async function firstDocument<Type extends z.ZodType>(
  client: HttpClient,
  type: Type,
  addresses: string[],
  by: URL | undefined,
): Promise<{ found: z.output<Type>; url: URL } | undefined> {
  for (const address of new Set(addresses)) {
    const url = new URL(supplied(address, by).url);
    const response = await client
      .send(
        { method: "GET", url, headers: { accept: "application/json" } },
        { safe: true, suppliedBy: by, sameOrigin: true },
      )
      .catch((error: unknown) => {
        // Many sites send an address that they do not know to their front page.
        if (error instanceof SluiceError && /^3/.test(String(getField(error.data, "status")))) return undefined;
        throw error;
      });
    if (!response) continue;
    if (response.status > 500 || response.status === 429) throw statusError(response, url.host);
    const found = response.status === 200 ? type.safeParse(bodyOf(response)).data : undefined;
    if (found) return { found, url };
  }
  return undefined;
}

const trimmed = (path: string): string => path.replace(/\/+$/, "");

async function describeResource(
  client: HttpClient,
  address: URL,
  named: string | undefined,
): Promise<z.output<typeof resourceMetadata> | undefined> {
  const root = `${address.origin}/.well-known/oauth-protected-resource`;
  const places = [...(named ? [named] : []), root + trimmed(address.pathname), root];
  const { found } = (await firstDocument(client, resourceMetadata, places, address)) ?? {};
  if (!found) return undefined;
  // Otherwise a server could have us fetch, and hand it, a token that is meant for another.
  const claimed = URL.canParse(found.resource) ? new URL(found.resource) : undefined;
  if (claimed?.origin === address.origin && `${address.pathname}/`.startsWith(`${trimmed(claimed.pathname)}/`))
    return found;
  throw new SluiceError(
    "denied",
    `${address.host} asks for a token for ${found.resource}, which is not its own address. If that is meant, set "issuer" and "resource" in the source's "auth".`,
  );
}

async function describeIssuer(client: HttpClient, issuer: string, by: URL | undefined): Promise<Issuer["metadata"]> {
  const { origin, pathname } = suppliedUrl(issuer);
  const path = trimmed(pathname);
  const places = [
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`,
    `${origin}${path}/.well-known/openid-configuration`,
  ];
  const { found, url } = (await firstDocument(client, issuerMetadata, places, by)) ?? {};
  if (!found || describes(found, issuer)) return found;
  throw new SluiceError(
    "denied",
    `The metadata of ${issuer} is that of another issuer, ${found.issuer}, and has logins end at ${found.token_endpoint}. If you trust both, set "metadataUrl": "${url}" in the source's "auth".`,
  );
}

async function configuredMetadata(client: HttpClient, address: string): Promise<Issuer["metadata"]> {
  const { found } = (await firstDocument(client, issuerMetadata, [address], undefined)) ?? {};
  if (found && URL.canParse(found.issuer)) return found;
  throw new SluiceError(
    "config",
    `There is no OAuth metadata at ${address}. Check "metadataUrl" in the source's "auth".`,
  );
}

/** The config comes first, then what the upstream publishes, then its spec. */
export async function discover(client: HttpClient, target: Target, hints: LoginHints): Promise<Issuer> {
  const { auth, source } = target;
  const address = target.address ?? (hints.address ? new URL(hints.address) : undefined);
  const specBy = hints.suppliedBy ? new URL(hints.suppliedBy) : undefined;
  const named = auth.issuer ?? auth.metadataUrl;
  const manual = auth.tokenUrl !== undefined && !named;
  const described =
    address && !manual && !(named && (auth.resource || !target.mcp)) && (target.address || !specBy)
      ? await describeResource(client, address, hints.metadataUrl)
      : undefined;
  const fromSpec = !named && !described && hints.tokenUrl ? hints : undefined;
  // An MCP server from before resource metadata is its own issuer.
  const name = named ?? described?.authorization_servers?.[0] ?? (manual || fromSpec ? undefined : address?.origin);
  const supplier = named ? undefined : target.address ? address : (specBy ?? address);
  const metadata = await (auth.metadataUrl
    ? configuredMetadata(client, auth.metadataUrl)
    : name === undefined
      ? undefined
      : describeIssuer(client, name, supplier));
  // A public issuer does not gain the reach of the local server that named it.
  const local = supplier && (zoneOf(supplier.hostname) ?? "public") !== "public";
  const by = metadata && (!supplier || local) ? new URL(auth.metadataUrl ?? metadata.issuer) : supplier;
  const endpoint = (configured?: string, published?: string, inSpec?: string): Endpoint | undefined => {
    if (configured) return { url: configured };
    if (published) return supplied(published, by);
    return inSpec ? supplied(inSpec, specBy) : undefined;
  };
  const token = endpoint(auth.tokenUrl, metadata?.token_endpoint, fromSpec?.tokenUrl);
  if (!token)
    throw new SluiceError(
      "config",
      `${name ?? source} publishes no OAuth metadata. If ${source} needs a login, give its "auth" an "issuer", or an "authorizationUrl" and a "tokenUrl". If it takes a fixed token, use {"type": "bearer", "token": "…"}.`,
    );
  const own = described?.resource ?? (target.mcp ? address?.href.replace(/[?#].*/, "") : undefined);
  return {
    metadata,
    token,
    authorization: endpoint(auth.authorizationUrl, metadata?.authorization_endpoint, fromSpec?.authorizationUrl),
    device: endpoint(auth.deviceUrl, metadata?.device_authorization_endpoint),
    registration: endpoint(undefined, metadata?.registration_endpoint),
    revocation: endpoint(undefined, metadata?.revocation_endpoint),
    resource: (auth.resource ?? own) || undefined,
    scopes: described?.scopes_supported,
  };
}
