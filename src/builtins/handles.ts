import { createWriteStream } from "node:fs";
import { mkdir, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { readResult } from "../audit/stored-result.ts";
import { OPERATORS } from "../core/conditions.ts";
import { SluiceError } from "../core/errors.ts";
import { Encoded, type JsonObject, stringifyForm } from "../core/json.ts";
import type { CallContext } from "../core/source.ts";
import { DAY_MS } from "../core/time.ts";
import { FORMATS, type Format } from "../data/export.ts";
import { AGGREGATES, type Query } from "../data/query.ts";
import type { Slice } from "../data/rows.ts";
import { exportTask, queryTask, type Stored, sliceTask } from "../data/tasks.ts";
import { viewerFor } from "../policy/reach.ts";
import { type Builtin, parameters, text } from "./builtin.ts";
import type { BuiltinParts } from "./parts.ts";

const several = (schema: JsonObject): JsonObject => ({ anyOf: [{ type: "array", items: schema }, schema] });
const count = { type: "integer", minimum: 0 };

const id = { ...text, description: "A handle from an earlier reply: res_…" };
const slice = {
  from: { ...text, description: "The dotted place of the list, when the result holds several" },
  offset: count,
  limit: count,
};
const query = {
  where: several(parameters({ field: text, op: { enum: OPERATORS }, value: {} }, "field", "op", "value")),
  groupBy: several(text),
  aggregate: {
    ...several(parameters({ op: { enum: AGGREGATES }, field: text, as: text }, "op")),
    description: "Gives a column named by op. uniq counts distinct values",
  },
  sort: { ...several(text), description: '"-field" descends' },
  select: several(text),
  ...slice,
};

interface Export extends Query {
  id?: string;
  value?: unknown;
  format: Format;
  name?: string;
}

/** Exports last as long as results do. */
async function tidy(dir: string, days: number): Promise<void> {
  for (const name of await readdir(dir))
    if ((await stat(join(dir, name))).mtimeMs < Date.now() - days * DAY_MS)
      await rm(join(dir, name), { recursive: true, force: true });
}

export function resultOperations(parts: BuiltinParts): Builtin[] {
  const read = async (handle: string, { caller }: CallContext): Promise<Stored> => [
    await readResult(parts, handle, viewerFor(parts.catalog, caller)),
    handle,
  ];

  async function exportResult(
    { id: handle, value: given, format, name = "export", ...rest }: Export,
    context: CallContext,
  ): Promise<unknown> {
    if ((handle === undefined) === (given === undefined))
      throw new SluiceError("invalid_arguments", 'sluice.export needs either "id", a handle, or "value".');
    if (!/^[\p{L}\p{N}][\p{L}\p{N} ._-]{0,80}$/u.test(name))
      throw new SluiceError(
        "invalid_arguments",
        "An export's name is a plain file name: letters, digits, spaces, dots and dashes.",
      );
    const stored: Stored = handle === undefined ? [stringifyForm(given)] : await read(handle, context);
    const { resultMb } = parts.settings().limits;
    const { pieces, warnings } = await context.compute(exportTask, stored[0].length, stored, rest, format, resultMb);
    for (const warning of warnings) context.warn(warning);
    const fileName = name.toLowerCase().endsWith(`.${format}`) ? name : `${name}.${format}`;
    if (parts.publish) return { url: await parts.publish({ name: fileName, format, pieces }, context.caller.name) };
    const dir = join(parts.stateDir, "exports", context.handle);
    await mkdir(dir, { recursive: true, mode: 0o700 });
    await pipeline(pieces, createWriteStream(join(dir, fileName), { mode: 0o600 }));
    await tidy(join(dir, ".."), parts.settings().audit.resultDays).catch(() => {});
    return { file: join(dir, fileName) };
  }

  return [
    {
      native: "result",
      effect: "read",
      role: "free",
      description:
        "An earlier result by its handle, without fetching it again. offset and limit give a slice of its list or text.",
      input: parameters({ id, ...slice }, "id"),
      async run({ id: handle, ...part }: { id: string } & Slice, context: CallContext) {
        const stored = await read(handle, context);
        const [json] = stored;
        const whole = json && Object.keys(part).length === 0 && !json.endsWith(`"id":"${handle}"}`);
        const sliced = whole ? json : await context.compute(sliceTask, json.length, stored, part);
        return sliced && new Encoded(sliced);
      },
    },
    {
      native: "query",
      effect: "read",
      role: "free",
      description:
        "Filters, groups, sorts and pages the rows of an earlier result, outside the sandbox. Fields may be dotted. With { raw: true } it gives { rows, total, id }, where id is the handle of those rows.",
      input: parameters({ id, ...query }, "id"),
      output: { type: "array", items: { type: "object" } },
      async run({ id: handle, ...rest }: { id: string } & Query, context: CallContext) {
        const stored = await read(handle, context);
        // Each clause is another pass over the rows.
        const chars = stored[0].length * Math.max(1, stringifyForm(rest).length / 100);
        const { rows, total, warnings } = await context.compute(queryTask, chars, stored, rest);
        for (const warning of warnings) context.warn(warning);
        return new Encoded(context.raw ? `{"rows":${rows},"total":${total},"id":"${context.handle}"}` : rows);
      },
    },
    {
      native: "export",
      effect: "read",
      role: "free",
      description:
        "Writes an earlier result, or a value, to a file for the person. It also takes the arguments of sluice.query, to export only those rows.",
      input: parameters(
        {
          id,
          format: { enum: Object.keys(FORMATS) },
          name: text,
          value: { description: "Data to export, in place of id" },
          ...query,
        },
        "format",
      ),
      output: parameters({ file: text, url: text }),
      run: exportResult,
    },
  ];
}
