import type { AnyNode } from "acorn";
import {
  type Chain,
  closuresIn,
  flatten,
  kindOf,
  type Members,
  type Native,
  native,
  type Router,
  type Scope,
  type Value,
} from "./values.ts";

const METHODS = ["get", "post", "put", "patch", "delete", "head"];

/** Of several calls chained on one line, only the first owns the comment above it. */
function commentOn(callee: AnyNode, { file }: Scope): string | undefined {
  if (callee.type !== "MemberExpression" || callee.object.type !== "CallExpression") return file.commentAbove(callee);
  return callee.object.loc?.end.line === callee.property.loc?.start.line
    ? undefined
    : file.commentAbove(callee.property);
}

/** A model of Express, which records routes in place of serving them. */
export class Routers {
  readonly all: Router[] = [];
  readonly warnings = new Set<string>();
  /** What importing `express` gives. */
  readonly express: Native;

  constructor() {
    const maker = (isApp: boolean) => (): Router => {
      const router: Router = { kind: "router", isApp, mounted: false, layers: [] };
      this.all.push(router);
      return router;
    };
    const members: Members = new Map([["Router", native(maker(false))]]);
    this.express = native(maker(true), members);
    members.set("default", this.express);
  }

  #paths(given: Value, at: AnyNode, { file }: Scope): string[] {
    const paths = flatten([given]);
    if (paths.some((path) => typeof path !== "string"))
      this.warnings.add(`${file.path}:${at.loc?.start.line}: left out, because the path is not fixed text.`);
    return paths.filter((path) => typeof path === "string");
  }

  member(owner: Router | Chain, name: string): Native {
    const router = owner.kind === "chain" ? owner.router : owner;
    return native((args, at, scope) => {
      const comment = commentOn(at, scope);
      if (name === "route") return { kind: "chain", router, path: args[0], comment };
      if (name === "use") this.#mount(router, args, at, scope);
      const [path, ...rest] = owner.kind === "chain" ? [owner.path, ...args] : args;
      // With no handler, `app.get` reads a setting.
      if (rest.length === 0 || !(METHODS.includes(name) || name === "all")) return owner;
      // On a chain or a wildcard, `all` is a guard or a fallback.
      if (name === "all" && (owner.kind === "chain" || String(path).includes("*"))) return owner;
      for (const each of this.#paths(path, at, scope))
        for (const method of name === "all" ? METHODS.slice(0, -1) : [name])
          router.layers.push({
            method: method.toUpperCase(),
            path: each,
            handlers: closuresIn(rest),
            comment: comment ?? (owner.kind === "chain" ? owner.comment : undefined),
          });
      return owner;
    });
  }

  #mount(parent: Router, args: Value[], at: AnyNode, scope: Scope): void {
    const [first] = flatten(args);
    const bare = typeof first === "object";
    for (const router of flatten(args).filter((value) => kindOf(value, "router"))) {
      router.mounted = true;
      for (const path of bare ? [""] : this.#paths(args[0], at, scope)) parent.layers.push({ path, router });
    }
  }
}
