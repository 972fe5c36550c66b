import type { JsonObject } from "../../core/json.ts";
import type { OperationSpec, Part } from "../../core/source.ts";
import { Mismatch } from "../../schema/fault.ts";
import { checkArguments } from "../../schema/validate.ts";
import type { Endpoint, Parameter } from "./endpoint.ts";
import { segmentsOf, templateOf } from "./endpoint.ts";
import { argumentsIn, hasSpan, matchPath } from "./locate.ts";
import { pathUnder } from "./request.ts";

type Route = Pick<Endpoint, "method" | "path" | "spans">;

/** How much of a path a template fixes. A server gives a request to the route that fixes most. */
const fixedIn = (route: Route): number => templateOf(route).replace(/\{[^{}]*\}/g, "").length;

interface Fit<Detail> {
  operation: OperationSpec<Detail>;
  values: Map<string, string>;
  fixed: number;
}

function mostFixed<Detail>(fits: Fit<Detail>[], least = 0): Fit<Detail>[] {
  const most = Math.max(least, ...fits.map(({ fixed }) => fixed));
  return fits.filter(({ fixed }) => fixed === most);
}

/** Tells which of a source's operations a request is, by its address. */
export class Routes<Detail extends Route> {
  readonly #operations: OperationSpec<Detail>[];
  readonly #resolve: (operation: OperationSpec<Detail>) => { named: Map<string, Parameter>; endpoint: Endpoint };
  /** By method and number of segments. Those whose values may be several segments are also under `any`. */
  #index: Map<string, OperationSpec<Detail>[]> | undefined;

  constructor(
    operations: OperationSpec<Detail>[],
    resolve: (operation: OperationSpec<Detail>) => { named: Map<string, Parameter>; endpoint: Endpoint },
  ) {
    this.#operations = operations;
    this.#resolve = resolve;
  }

  #fitting(method: string, path: string, length: number | "any"): Fit<Detail>[] {
    if (!this.#index) {
      this.#index = new Map();
      for (const operation of this.#operations) {
        const { detail } = operation;
        if (!detail) continue;
        const lengths = [segmentsOf(templateOf(detail)).length, ...(hasSpan(detail.path, detail.spans) ? ["any"] : [])];
        for (const key of lengths.map((each) => `${detail.method} ${each}`))
          if (!this.#index.get(key)?.push(operation)) this.#index.set(key, [operation]);
      }
    }
    const lower = path.toLowerCase();
    return (this.#index.get(`${method} ${length}`) ?? []).flatMap((operation) => {
      const { detail } = operation;
      if (!detail) return [];
      const [template, spans] = [templateOf(detail), detail.spans?.flatMap((name) => [name, name.toLowerCase()])];
      // Many servers take a path in any letter case.
      const values = matchPath(template, path, spans) ?? (matchPath(template.toLowerCase(), lower, spans) && new Map());
      return values ? { operation, values, fixed: fixedIn(detail) } : [];
    });
  }

  /** Operations such as `/v1/{topic}` and `/v1/{subscription}` differ only in the patterns of their values. */
  #takes({ operation, values }: Fit<Detail>): boolean {
    const { named, endpoint } = this.#resolve(operation);
    const properties = Object.fromEntries([...named].map(([key, { schema }]) => [key, schema]));
    const args = argumentsIn(values, new URLSearchParams(), named, endpoint.root);
    return !(checkArguments(args, { input: { properties }, root: endpoint.root }, "quick")?.result instanceof Mismatch);
  }

  /** `from` wins a tie, unless that takes a value of several segments: the server may read those otherwise. */
  #best(method: string, path: string, from: OperationSpec<Detail>): Fit<Detail>[] {
    const exact = mostFixed(this.#fitting(method, path, segmentsOf(path).length));
    const own = exact.filter(({ operation }) => operation === from);
    const wide = this.#fitting(method, path, "any").filter(
      (fit) => !exact.some(({ operation }) => operation === fit.operation) && this.#takes(fit),
    );
    return [...(own.length ? own : exact), ...mostFixed(wide, exact[0]?.fixed)];
  }

  /**
   * The operations that fit an address best, with the arguments in it. `from` is the call that led there, and is all
   * that is known of an address that fits none.
   */
  at(method: string, url: URL, base: URL, from: OperationSpec<Detail>, args: JsonObject): Part[] {
    const path = pathUnder(url, base);
    const best = path === undefined ? [] : this.#best(method, path, from);
    if (best.length === 0 && method !== from.detail?.method) return [];
    const chosen = best.length ? best : [{ operation: from, values: new Map<string, string>() }];
    return chosen.map(({ operation, values }) => {
      const { named, endpoint } = this.#resolve(operation);
      const inUrl = argumentsIn(values, url.searchParams, named, endpoint.root);
      // What the address leaves out, it takes from its cursor, which came from the same arguments.
      return { native: operation.native, args: operation === from ? { ...args, ...inUrl } : inUrl };
    });
  }

  /** The other calls that a server may take this one for, whose request goes to `url`. */
  aliases(method: string, url: URL, base: URL, from: OperationSpec<Detail>, args: JsonObject): Part[] {
    // Some servers decode a slash before they choose the route.
    const decoded = Object.assign(new URL(url), { pathname: url.pathname.replace(/%2f/gi, "/") });
    const others = (decoded.href === url.href ? [url] : [url, decoded])
      .flatMap((each) => this.at(method, each, base, from, args))
      .filter(({ native }) => native !== from.native);
    // And most take `/a/b` and `a//b/` for `a/b`.
    const respelt = [...this.#resolve(from).named].flatMap(([key, { in: place, allowReserved }]) => {
      const value = args[key];
      if (place !== "path" || !allowReserved || typeof value !== "string") return [];
      const plain = segmentsOf(value).join("/");
      return [plain, `/${plain}`].filter((each) => each !== value).map((each) => ({ ...args, [key]: each }));
    });
    return [...others, ...respelt.map((each) => ({ native: from.native, args: each }))];
  }
}
