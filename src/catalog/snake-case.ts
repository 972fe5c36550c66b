import { isObject } from "../core/json.ts";
import { deref, membersOf } from "../schema/refs.ts";
import type { Catalog } from "./catalog.ts";
import type { Operation } from "./operation.ts";

function loose(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, "");
}

/** The name itself if it is there, else the only one that it can stand for. */
function meant(name: string, names: string[]): string {
  if (names.includes(name)) return name;
  const wanted = loose(name);
  const [only = name, ...others] = names.filter((other) => loose(other) === wanted);
  return others.length ? name : only;
}

/** The source that a Python script means by a global such as `my_shop`. */
export function sourceMeant(catalog: Catalog, name: string): string {
  return name.includes("_")
    ? meant(
        name,
        catalog.slots.map(({ entry }) => entry.global),
      )
    : name;
}

/** The path that a Python script means by `my_shop.list_orders`. A name that stands for nothing is left as it is. */
export async function pathMeant(catalog: Catalog, name: string): Promise<string> {
  const path = name.replace(/^[^.]*/, (root) => sourceMeant(catalog, root));
  const [slot, rest = ""] = catalog.split(path) ?? [];
  await slot?.load();
  return !slot || slot.find(rest)
    ? path
    : meant(
        path,
        slot.operations.map((operation) => operation.path),
      );
}

/** Keyword arguments under the names that the operation gives them. Keys inside their values are data, and stay. */
export async function argumentsMeant(catalog: Catalog, operation: Operation, given: unknown): Promise<unknown> {
  if (!isObject(given)) return given;
  const { input, root = input } = operation.schemas;
  const names = Object.keys(membersOf(deref(input, root), root).properties);
  const args = Object.fromEntries(
    Object.entries(given).map(([key, value]) => [meant(key, names) in given ? key : meant(key, names), value]),
  );
  if (operation.path !== "sluice.paginate" || typeof args.path !== "string") return args;
  const path = await pathMeant(catalog, args.path);
  const paged = catalog.peek(path);
  return { ...args, path, args: paged ? await argumentsMeant(catalog, paged, args.args) : args.args };
}
