import * as z from "zod";
import { loadOptional } from "../../system/optional.ts";
import { sqlKeys } from "../sql/driver.ts";
import { sqlSource } from "../sql/source.ts";
import { sourceType } from "../type.ts";
import { postgresDriver } from "./driver.ts";
import { configsOf } from "./url.ts";

const keys = {
  url: z.string().regex(/^postgres(ql)?:\/\//, "expected postgres://user:password@host/database"),
  ...sqlKeys,
};

export default sourceType(keys, async (options, context) => {
  const password = options.url.match(/^\w+:\/\/[^:/]*:([^/]*)@/)?.[1] ?? "";
  // Alone, a password such as "postgres" or "password" would be blanked out of ordinary rows too.
  if (!/^[a-z]*$/.test(password)) context.secret(password);
  const { default: pg } = await loadOptional("pg", "PostgreSQL", () => import("pg"));
  return sqlSource(postgresDriver(pg, configsOf(options.url, context.dir)), options, context);
});
