import type { SourceEntry } from "../config/sources.ts";
import { SluiceError } from "../core/errors.ts";
import { didYouMean } from "../core/names.ts";
import type { Source, SourceContext } from "../core/source.ts";
import type { SourceType } from "./type.ts";

/** Every kind of source. Each loads only when a config uses it. */
export const SOURCE_TYPES: Record<string, () => Promise<{ default: SourceType }>> = {
  graphql: () => import("./graphql/index.ts"),
  mcp: () => import("./mcp/index.ts"),
  openapi: () => import("./openapi/index.ts"),
  rest: () => import("./rest/index.ts"),
  module: () => import("./module/index.ts"),
  sqlite: () => import("./sqlite/index.ts"),
  postgres: () => import("./postgres/index.ts"),
  command: () => import("./command/index.ts"),
  python: () => import("./python/index.ts"),
  docs: () => import("./docs/index.ts"),
  ssh: () => import("./ssh/index.ts"),
  grpc: () => import("./grpc/index.ts"),
  lambda: () => import("./lambda/index.ts"),
  express: () => import("./express/index.ts"),
};

export async function createSource(entry: SourceEntry, context: SourceContext): Promise<Source> {
  const { type } = entry.common;
  const load = Object.hasOwn(SOURCE_TYPES, type) ? SOURCE_TYPES[type] : undefined;
  if (load) return (await load()).default.create(entry, context);
  const known = Object.keys(SOURCE_TYPES);
  const hint = didYouMean(type, known) || ` Use one of ${known.join(", ")}.`;
  throw new SluiceError("config", `${entry.locate(["type"])}: there is no source type "${type}".${hint}`);
}
