import { Hono } from "hono";
import { parametersOf } from "../../schema/parameters.ts";
import { standalone } from "../../schema/refs.ts";
import { type Env, parsed } from "./context.ts";
import { catalogueDocs } from "./docs.ts";
import * as shapes from "./shapes.ts";

export function catalogRoutes(): Hono<Env> {
  return new Hono<Env>()
    .get("/search", async (c) => {
      const { catalog } = c.var.access;
      const { query, ...options } = parsed(shapes.searchQuery, c.req.query());
      const found = await catalog.search(query, options);
      return c.json({ ...found, text: await catalog.searchText(query, options, found) });
    })
    .get("/describe", async (c) => {
      const { name, language } = parsed(shapes.describeQuery, c.req.query());
      return c.json({ name, text: await c.var.access.catalog.describe(name, { language }) });
    })
    .get("/docs", async (c) => {
      const { source, offset } = parsed(shapes.docsQuery, c.req.query());
      return c.text(await catalogueDocs(c.var.access, source, offset), 200, {
        "Content-Type": "text/markdown; charset=utf-8",
      });
    })
    .get("/sources", async (c) => {
      const { catalog, settings, site } = c.var.access;
      const { load, check } = parsed(shapes.sourcesQuery, c.req.query());
      const sources = await catalog.sources(load !== false, check);
      const { read, write, destructive, rules } = settings.policy;
      return c.json({ sources, policy: { read, write, destructive, rules: rules.length, readOnly: site.readOnly } });
    })
    .get("/operations", async (c) =>
      c.json(await c.var.access.catalog.page(parsed(shapes.operationsQuery, c.req.query()))),
    )
    .get("/operations/:path{.+}", async (c) => {
      const { catalog } = c.var.access;
      const { only } = parsed(shapes.operationQuery, c.req.query());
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
          parameters: parametersOf(schemas),
          input: standalone(input, root),
          output: output && standalone(output, root),
        }),
      );
    });
}
