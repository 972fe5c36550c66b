import { parametersOf } from "../../schema/parameters.ts";
import { standalone } from "../../schema/refs.ts";
import { catalogueDocs } from "./docs.ts";
import { type Route, route } from "./route.ts";
import * as shapes from "./shapes.ts";

export const CATALOG_ROUTES: Route[] = [
  route("GET /v1/search", { id: "search", summary: "Find operations", query: shapes.searchQuery }, async (c, given) => {
    const { catalog } = c.var.access;
    const { query, ...options } = given.query;
    const found = await catalog.search(query, options);
    return c.json({ ...found, text: await catalog.searchText(query, options, found) });
  }),
  route(
    "GET /v1/describe",
    { id: "describe", summary: "Docs of an operation, a type or a source, as text", query: shapes.describeQuery },
    async (c, { query: { name, language } }) =>
      c.json({ name, text: await c.var.access.catalog.describe(name, { language }) }),
  ),
  route(
    "GET /v1/docs",
    { id: "getDocs", summary: "The catalogue as Markdown", query: shapes.docsQuery },
    async (c, { query: { source, offset } }) =>
      c.text(await catalogueDocs(c.var.access, source, offset), 200, {
        "Content-Type": "text/markdown; charset=utf-8",
      }),
  ),
  route(
    "GET /v1/sources",
    { id: "listSources", summary: "The sources, their health, and the policy's defaults", query: shapes.sourcesQuery },
    async (c, { query: { load, check } }) => {
      const { catalog, settings, site } = c.var.access;
      const sources = await catalog.sources(load !== false, check);
      const { read, write, destructive, rules } = settings.policy;
      const policy = { read, write, destructive, rules: rules.length, readOnly: site.readOnly };
      return c.json({ sources, policy, unapplied: catalog.redact(site.unapplied) });
    },
  ),
  route(
    "GET /v1/operations",
    { id: "listOperations", summary: "A source's groups and operations", query: shapes.operationsQuery },
    async (c, { query }) => c.json(await c.var.access.catalog.page(query)),
  ),
  route(
    "GET /v1/operations/:path{.+}",
    { id: "getOperation", summary: "An operation's docs, schemas and policy", query: shapes.operationQuery },
    async (c, { query: { only } }) => {
      const { catalog } = c.var.access;
      const { operation, decision, signature } = await catalog.operation(c.req.param("path"));
      const { path, source, native, effect, summary, schemas } = operation;
      const head = { path, source, native, effect, summary, policy: decision() };
      if (only === "parameters") return c.json(catalog.redact({ ...head, parameters: parametersOf(schemas) }));
      const docs = { ...head, signature: signature(), text: await catalog.describe(`${path} full`) };
      if (only === "text") return c.json(catalog.redact(docs));
      const { input, output, root } = schemas;
      return c.json(
        catalog.redact({
          ...docs,
          description: operation.description,
          parameters: parametersOf({ ...schemas, unlisted: undefined }),
          input: standalone(input, root),
          output: output && standalone(output, root),
        }),
      );
    },
  ),
];
