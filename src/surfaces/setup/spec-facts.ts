// What a spec says about itself, for `add`.
import { resolve } from "node:path";
import type { JsonObject } from "../../core/json.ts";
import { clip, stripInvisible } from "../../core/text.ts";
import { levelsOf, operationsIn, pathItem } from "../../sources/openapi/operation.ts";
import { parseSpec } from "../../sources/openapi/parse.ts";
import { serversOf } from "../../sources/openapi/target.ts";
import type { Hints } from "./detect.ts";
import { objectOf, readTextFile } from "./edit.ts";
import { peek } from "./peek.ts";

/** Empty when it cannot be read. Listing the source then says why. */
export async function readSpec(spec: string, { dir, headers, authorization, offline }: Hints): Promise<JsonObject> {
  try {
    if (!/^https?:/i.test(spec)) return objectOf(await parseSpec(readTextFile(resolve(dir, spec)), spec));
    return offline
      ? {}
      : objectOf(await parseSpec((await peek(new URL(spec), { headers, authorization, maxMb: 64 })).text, spec));
  } catch {
    return {};
  }
}

/** One line, in which nothing can pass for a variable. */
export function titleOf({ info }: JsonObject): string | undefined {
  const { title } = objectOf(info);
  if (typeof title !== "string") return undefined;
  return (
    clip(
      stripInvisible(title)
        .replace(/[\s$]+/g, " ")
        .trim(),
      80,
    ) || undefined
  );
}

const isNearby = ({ hostname }: URL): boolean =>
  /^(localhost|[\d.]+|\[.*\]|[^.]+)$|\.(local|localhost|internal|lan|test)$|(^|\.)example\.\w+$/.test(hostname);

/** The address that a spec gives for its API, which may be only a path. */
export function serverOf(root: JsonObject): string | undefined {
  const [path, item] = Object.entries(objectOf(root.paths))[0] ?? [];
  const [method] = operationsIn(pathItem(item, root))[0] ?? [];
  return path && method ? serversOf(levelsOf(root, { method, path }), root, { serverVariables: {} })[0] : undefined;
}

/**
 * The `baseUrl` for a spec that was found on an app. A self-hosted app's spec often names its maker's server, or the
 * address that it has behind a proxy. Undefined when both are public and differ, as a docs site and its API do.
 */
export function baseOnApp(root: JsonObject, app: URL, spec: URL): string | undefined {
  const server = serverOf(root);
  if (server === undefined) {
    // A spec that lies under the given address is served by the app that is mounted there.
    const folder = app.pathname.replace(/\/$/, "");
    const mounted = spec.pathname.startsWith(`${folder}/`) && !/docs?|swagger|openapi|redoc/i.test(folder);
    const repeated = Object.keys(objectOf(root.paths)).some((path) => path.startsWith(`${folder}/`));
    return app.origin + (mounted && !repeated ? folder : "");
  }
  if (server.includes("{") || !URL.canParse(server, spec.href)) return app.origin;
  const stated = new URL(server, spec);
  const same = stated.hostname === app.hostname || isNearby(stated) || isNearby(app);
  return same ? app.origin + stated.pathname.replace(/\/$/, "") : undefined;
}
