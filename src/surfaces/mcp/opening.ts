import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { Access } from "../../gateway/access.ts";
import { CAPABILITIES, listTools, serverInfo } from "./offer.ts";

const REVISION = "2026-07-28";
const KEY = "io.modelcontextprotocol/";

export const capabilitiesIn = (params: unknown): unknown =>
  getField(getField(params, "_meta"), `${KEY}clientCapabilities`);

/** Whether a request has a well-formed 2026 envelope, and nothing else. */
function isBare({ jsonrpc, id, params }: JsonObject): boolean {
  if (jsonrpc !== "2.0" || !(typeof id === "string" || Number.isInteger(id))) return false;
  if (!isObject(params) || !isObject(params._meta) || Object.keys(params).length > 1) return false;
  const { [`${KEY}protocolVersion`]: revision, [`${KEY}clientInfo`]: client } = params._meta;
  const capabilities = capabilitiesIn(params);
  const named = client === undefined || ["name", "version"].every((key) => typeof getField(client, key) === "string");
  return revision === REVISION && named && isObject(capabilities) && Object.values(capabilities).every(isObject);
}

/**
 * The result for one of the two requests that a 2026 client opens with, so that its start does not wait for the SDK to
 * load. Anything unusual is left to the SDK.
 */
export function respondToOpening(access: Access, message: JsonObject): Promise<JsonObject> | undefined {
  if (!isBare(message)) return undefined;
  const complete = (result: object): JsonObject => ({
    ...result,
    ...{ resultType: "complete", ttlMs: 0, cacheScope: "private" },
    _meta: { [`${KEY}serverInfo`]: serverInfo() },
  });
  if (message.method === "server/discover")
    return Promise.resolve(complete({ supportedVersions: [REVISION], capabilities: CAPABILITIES }));
  const ownTools = !access.direct && access.settings.mcp.pin.length === 0;
  return message.method === "tools/list" && ownTools ? listTools(access, undefined).then(complete) : undefined;
}
