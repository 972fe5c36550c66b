// Finds the operations at an address and around it. An address is the shape of a path, in which each placeholder is `{}`,
// with the values of those placeholders in order. So two operations pair up even where they name a parameter differently.
import type { Part } from "../../../core/changing.ts";
import type { JsonObject } from "../../../core/json.ts";
import type { OperationSpec, Schemas } from "../../../core/source.ts";
import { Mismatch } from "../../../schema/fault.ts";
import { deref, listOf } from "../../../schema/refs.ts";
import { checkArguments } from "../../../schema/validate.ts";
import { type Endpoint, type Parameter, PLACEHOLDER, segmentsOf, templateOf } from "../endpoint.ts";

export interface Address {
  shape: string[];
  values: unknown[];
}

export interface Described {
  endpoint: Endpoint;
  named: Map<string, Parameter>;
  schemas: Schemas;
}

export interface Action extends Described {
  native: string;
  /** Its name, summary and description together. */
  words: string;
}

/** A write with its arguments, among the other operations of its source. */
export interface Write {
  action: Action;
  args: JsonObject;
  address: Address;
  addresses: Addresses;
}

type Route = Pick<Endpoint, "method" | "path" | "result">;

interface Entry {
  route: Route;
  action(): Action;
}

const FORMAT = /\.json$/;
const slotsIn = (shape: string[]): number => shape.join("/").split("{}").length - 1;

/** A query in a spec's path selects another resource, so it is a step of its own. */
function shapeOf(route: Route): string[] {
  const steps = segmentsOf(templateOf(route).replace(FORMAT, "").replace(PLACEHOLDER, "{}"));
  return [...steps, ...(/\?[^#]+/.exec(route.path) ?? [])];
}

export const pathKeysOf = ({ named }: Described): string[] =>
  [...named].flatMap(([key, parameter]) => (parameter.in === "path" ? key : []));

export const isItem = ({ shape }: Address): boolean => shape.at(-1) === "{}";

export function parentOf({ shape, values }: Address): Address {
  const shorter = shape.slice(0, -1);
  return { shape: shorter, values: values.slice(0, slotsIn(shorter)) };
}

export const itemIn = ({ shape, values }: Address, id?: unknown): Address => ({
  shape: [...shape, "{}"],
  values: [...values, id],
});

/** The last fixed step, which names what is at the address. */
export const nounOf = ({ shape }: Address): string => shape.findLast((step) => !step.includes("{}")) ?? "record";

export function keyOf({ shape, values }: Address): string {
  const rest = values.values();
  return `/${shape.join("/").replaceAll("{}", () => String(rest.next().value).replaceAll("/", "%2F"))}`;
}

/** Whether arguments fit an operation's schema. A check that would take long counts as passed. */
export const accepts = ({ schemas }: Action, { args }: Part): boolean =>
  !(checkArguments(args, schemas, "quick")?.result instanceof Mismatch);

/** These belong to one request, and are never repeated in another. */
const ONCE = /^(accept|if-|idempotency|x-idempotency|(x-)?request-?id)/i;

/** A call of `action` at an address. It has those of the write's other parameters that it takes too, and required defaults. */
export function partAt(action: Action, { values }: Address, { args, action: own }: Write, body?: unknown): Part {
  const given: JsonObject = Object.fromEntries(pathKeysOf(action).map((key, at) => [key, values[at]]));
  for (const [key, { in: place, name, required, schema }] of action.named) {
    if (place === "path" || ONCE.test(name)) continue;
    const declared = deref(schema, action.endpoint.root);
    const only = listOf(declared.enum).length === 1 ? listOf(declared.enum)[0] : undefined;
    // A choice of fields would hide a part of the record.
    const shared = own.named.get(key)?.in === place && (required || !/fields|expand|select/i.test(name));
    const value = (shared ? args[key] : undefined) ?? (required ? (declared.default ?? only) : undefined);
    if (value !== undefined) given[key] = value;
  }
  return { native: action.native, args: body === undefined ? given : { ...given, body } };
}

function actionOf({ native, name, summary, description }: OperationSpec, described: Described): Action {
  return { ...described, native, words: [name, summary, description].join(" ") };
}

/** A membership is an address that a PUT adds and a DELETE removes, and whose collection takes no new records. */
export function isMembership({ addresses, address }: Write): boolean {
  const isCreated = isItem(address) && addresses.at("POST", parentOf(address)) !== undefined;
  return !isCreated && ["PUT", "DELETE"].every((method) => addresses.at(method, address));
}

export class Addresses {
  readonly #byShape = new Map<string, Entry[]>();

  constructor(listed: { operation: OperationSpec<Route>; describe(): Described }[]) {
    for (const { operation, describe } of listed) {
      if (!operation.detail) continue;
      const entry = { route: operation.detail, action: () => actionOf(operation, describe()) };
      const key = shapeOf(entry.route).join("/");
      if (!this.#byShape.get(key)?.push(entry)) this.#byShape.set(key, [entry]);
    }
  }

  writeOf(operation: OperationSpec, described: Described, args: JsonObject): Write {
    const address = { shape: shapeOf(described.endpoint), values: pathKeysOf(described).map((key) => args[key]) };
    return { action: actionOf(operation, described), args, address, addresses: this };
  }

  /** Among several of one shape, that with the path of `near` comes first, and then one that returns its whole response. */
  at(method: string, { shape }: Pick<Address, "shape">, near?: Action): Action | undefined {
    const rank = ({ route }: Entry): number =>
      (route.result ? 4 : 0) + (route.path.includes("#") ? 2 : 0) + (route.path === near?.endpoint.path ? 0 : 1);
    const entries = this.#byShape.get(shape.join("/"))?.filter(({ route }) => route.method === method);
    return entries?.sort((a, b) => rank(a) - rank(b))[0]?.action();
  }

  /** The fixed steps that continue an address, such as `comments` and `labels` for an issue. */
  below({ shape }: Pick<Address, "shape">): string[] {
    const prefix = `${shape.join("/")}/`;
    const steps = [...this.#byShape.keys()].flatMap((key) =>
      key.startsWith(prefix) ? (key.slice(prefix.length).split("/")[0] ?? []) : [],
    );
    return [...new Set(steps)].filter((step) => !step.includes("{}"));
  }

  /** The shapes of all addresses of one record that is called `noun`. */
  itemsCalled(noun: string): string[][] {
    return [...this.#byShape.keys()]
      .map((key) => key.split("/"))
      .filter((shape) => shape.at(-1) === "{}" && nounOf({ shape, values: [] }) === noun);
  }
}
