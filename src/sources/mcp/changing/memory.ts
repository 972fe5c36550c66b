// The memory reference server. An entity is one record, and a relation is another, which is also a part of the field
// `relations` of the entities at its ends. That field keeps an undo from deleting a new entity that has gained a relation.
import * as z from "zod";
import type { Changing, Edit, Fields, Part, Response } from "../../../core/changing.ts";
import type { JsonObject } from "../../../core/json.ts";
import type { OperationSpec } from "../../../core/source.ts";
import { isKnown, readValue } from "./tools.ts";

const TOOLS = new Map([
  ["create_entities", "entities"],
  ["create_relations", "relations"],
  ["add_observations", "observations"],
  ["delete_entities", "entityNames"],
  ["delete_observations", "deletions"],
  ["delete_relations", "relations"],
  ["read_graph", ""],
  ["open_nodes", "names"],
]);

const texts = z.array(z.string());
const entity = z.strictObject({ name: z.string(), entityType: z.string(), observations: texts });
const relation = z.strictObject({ from: z.string(), to: z.string(), relationType: z.string() });
const graph = z.object({ entities: z.array(entity), relations: z.array(relation) });
const additions = z.array(z.object({ entityName: z.string(), contents: texts }));
const deletions = z.array(z.object({ entityName: z.string(), observations: texts }));
type Relation = z.infer<typeof relation>;
type Graph = z.infer<typeof graph>;

/** A slash in a key would make the record a part of another. */
const keyOf = (...names: string[]): string => JSON.stringify(names).replaceAll("/", "\\u002f");
const relationKey = ({ from, relationType, to }: Relation): string => keyOf(from, relationType, to);

/** Of several with the same key, the first, as the server finds it. */
function indexed<Item>(items: Item[], key: (item: Item) => string): Map<string, Item> {
  const index = new Map<string, Item>();
  for (const item of items) if (!index.has(key(item))) index.set(key(item), item);
  return index;
}

function graphIn([response]: Response[]): Graph {
  const parsed = graph.safeParse(readValue(response));
  if (parsed.success) return parsed.data;
  throw new Error("The graph is not in the form of the memory server.");
}

/** Null for none, which is also what a record without the field has. */
function relationsOf({ relations }: Graph, name: string): Relation[] | null {
  const own = relations.filter(({ from, to }) => from === name || to === name);
  return own.length ? own.sort((a, b) => (relationKey(a) < relationKey(b) ? -1 : 1)) : null;
}

const entityEdit = (name: string, before: Fields, after: Fields): Edit => ({
  key: keyOf(name),
  title: name,
  before,
  after,
  note: name,
});

function relationEdit(link: Relation, was: boolean, is: boolean): Edit {
  return {
    ...{ key: relationKey(link), title: `${link.from} ${link.relationType} ${link.to}`, note: link },
    ...{ before: was ? link : null, after: is ? link : null },
    partOf: [link.from, link.to].map((name) => `${keyOf(name)}/relations`),
  };
}

function observationEdits(found: Graph, changes: [name: string, change: (list: string[]) => string[]][]): Edit[] {
  const entities = indexed(found.entities, ({ name }) => name);
  const lists = new Map<string, string[]>();
  for (const [name, change] of changes) {
    const list = lists.get(name) ?? entities.get(name)?.observations;
    if (list) lists.set(name, change(list));
  }
  return [...lists].map(([name, observations]) =>
    entityEdit(name, { observations: entities.get(name)?.observations }, { observations }),
  );
}

function without(list: string[], others: string[]): string[] {
  const unwanted = new Set(others);
  return list.filter((item) => !unwanted.has(item));
}

function editsOf(tool: string, args: JsonObject, found: Graph): Edit[] {
  const entities = indexed(found.entities, ({ name }) => name);
  const relations = indexed(found.relations, relationKey);
  switch (tool) {
    case "create_entities":
      return [...indexed(z.array(entity).parse(args.entities), ({ name }) => name).values()].map(
        ({ name, ...fields }) =>
          entities.has(name)
            ? entityEdit(name, {}, {})
            : entityEdit(name, null, { ...fields, relations: relationsOf(found, name) }),
      );
    case "delete_entities": {
      const names = new Set(texts.parse(args.entityNames));
      const taken = [...relations.values()].filter(({ from, to }) => names.has(from) || names.has(to));
      const deleted = [...entities.values()].filter(({ name }) => names.has(name));
      return [
        ...taken.map((link) => relationEdit(link, true, false)),
        ...deleted.map(({ name, ...fields }) => entityEdit(name, fields, null)),
      ];
    }
    case "add_observations":
      return observationEdits(
        found,
        additions
          .parse(args.observations)
          .map(({ entityName, contents }) => [entityName, (list) => [...list, ...without(contents, list)]]),
      );
    case "delete_observations":
      return observationEdits(
        found,
        deletions
          .parse(args.deletions)
          .map(({ entityName, observations }) => [entityName, (list) => without(list, observations)]),
      );
    default:
      return [...indexed(z.array(relation).parse(args.relations), relationKey)].map(([key, link]) =>
        relationEdit(link, relations.has(key), tool === "create_relations"),
      );
  }
}

/** The server only appends, and deletes every copy of a text. So what follows the common start is deleted and added again. */
function restoreObservations(entityName: string, wanted: string[], now: string[]): Part[] {
  let kept = 0;
  while (kept < wanted.length && wanted[kept] === now[kept]) kept++;
  const rest = [...wanted.slice(kept), ...now.slice(kept)];
  if (without(rest, wanted.slice(0, kept)).length < rest.length) kept = 0;
  const [observations, contents] = [now.slice(kept), wanted.slice(kept)];
  return [
    ...(observations.length
      ? [{ native: "delete_observations", args: { deletions: [{ entityName, observations }] } }]
      : []),
    ...(contents.length ? [{ native: "add_observations", args: { observations: [{ entityName, contents }] } }] : []),
  ];
}

function restore({ before, after, note: name }: Edit): Part[] {
  if (typeof name !== "string")
    return [{ native: before ? "create_relations" : "delete_relations", args: { relations: [name] } }];
  if (!after) return [{ native: "create_entities", args: { entities: [{ name, ...before }] } }];
  if (before) return restoreObservations(name, texts.parse(before.observations), texts.parse(after.observations));
  // Relations can name an entity before it exists, and deleting it takes those too.
  const earlier = after.relations ? [{ native: "create_relations", args: { relations: after.relations } }] : [];
  return [{ native: "delete_entities", args: { entityNames: [name] } }, ...earlier];
}

function present({ key, note: name }: Edit, responses: Response[]): Fields {
  const found = graphIn(responses);
  if (typeof name !== "string") return found.relations.find((link) => relationKey(link) === key) ?? null;
  const own = found.entities.find((each) => each.name === name);
  return own
    ? { entityType: own.entityType, observations: own.observations, relations: relationsOf(found, name) }
    : null;
}

/** One call can store a name or a relation twice. */
function hasRepeats({ entities, relations }: Graph, edits: Edit[]): boolean {
  const deleted = new Set(edits.flatMap(({ key, before, after }) => (before && !after ? key : [])));
  return (
    [...entities.map(({ name }) => keyOf(name)), ...relations.map(relationKey)].filter((key) => deleted.has(key))
      .length > deleted.size
  );
}

export function memoryChanging(write: OperationSpec, args: JsonObject, tools: OperationSpec[]): Changing | undefined {
  const has = (name: string): boolean => tools.some((tool) => tool.native === name && isKnown(tool, TOOLS));
  if (!isKnown(write, TOOLS) || !/^(create|add|delete)_/.test(write.native) || !has("read_graph")) return undefined;
  const tool = write.native;
  const observed = z.array(z.object({ entityName: z.string() })).safeParse(args.observations ?? args.deletions).data;
  // `open_nodes` leaves out some relations, so it serves only for observations.
  const reading = (names: unknown[]): Part[] => [
    observed && has("open_nodes") ? { native: "open_nodes", args: { names } } : { native: "read_graph", args: {} },
  ];
  return {
    // The server writes its whole file for each call, so of two calls at once it loses one.
    key: "graph",
    reads: reading(observed?.map(({ entityName }) => entityName) ?? []),
    edits(responses) {
      const found = graphIn(responses);
      const edits = editsOf(tool, args, found);
      const kind = tool.endsWith("relations") ? "relation" : edits.some(({ partOf }) => partOf) ? "record" : "entity";
      if (!hasRepeats(found, edits)) return { kind, edits, undo: "exact" };
      return {
        kind,
        edits,
        undo: "partial",
        remains: "The graph has it more than once, and only the first comes back.",
      };
    },
    read: ({ note }) => reading([note]),
    present,
    restore,
  };
}
