import type { AnyNode, Pattern, Program } from "acorn";
import { ancestor } from "acorn-walk";
import type { Use } from "./engine.ts";

export interface Names {
  uses: Use[];
  free: string[];
  /** Where each name is read, as offsets. */
  reads: Map<string, number[]>;
}

function boundBy(pattern: Pattern | null | undefined): string[] {
  switch (pattern?.type) {
    case "Identifier":
      return [pattern.name];
    case "ArrayPattern":
      return pattern.elements.flatMap(boundBy);
    case "ObjectPattern":
      return pattern.properties.flatMap((property) =>
        boundBy(property.type === "Property" ? property.value : property),
      );
    case "RestElement":
      return boundBy(pattern.argument);
    case "AssignmentPattern":
      return boundBy(pattern.left);
    default:
      return [];
  }
}

const FUNCTION = /Function|Program/;
const BLOCK = /Function|Program|Block|^For|^SwitchStatement/;

/** The keys of the member chain that starts at the last of `ancestors`, if that chain is called unconditionally. */
function calledKeys(ancestors: AnyNode[]): string[] | undefined {
  const keys: string[] = [];
  for (let at = ancestors.length - 1; at > 0; at--) {
    const [parent, child] = [ancestors[at - 1], ancestors[at]];
    if (parent?.type === "CallExpression") return parent.callee === child && !parent.optional ? keys : undefined;
    if (parent?.type !== "MemberExpression" || parent.object !== child || parent.optional) return undefined;
    const { property, computed } = parent;
    if (!computed && property.type === "Identifier") keys.push(property.name);
    else if (property.type === "Literal" && typeof property.value === "string") keys.push(property.value);
    else return undefined;
  }
  return undefined;
}

/** Finds the names that a script reads without declaring them, and the calls that it makes on them. */
export function namesIn(program: Program): Names {
  const declared = new Map<AnyNode, Set<string>>();
  const declare = (scope: AnyNode | undefined, names: string[]): void => {
    const known = declared.get(scope ?? program) ?? new Set();
    for (const name of names) known.add(name);
    declared.set(scope ?? program, known);
  };
  const enclosing = (ancestors: AnyNode[], kind: RegExp): AnyNode | undefined =>
    ancestors.slice(0, -1).findLast(({ type }) => kind.test(type));
  const references: { name: string; line: number; ancestors: AnyNode[] }[] = [];
  const reads = new Map<string, number[]>();
  /** Names that the script assigns or tests for, and so may well provide itself. */
  const guarded = new Set<string>();
  const named = (node: { id?: Pattern | null } & AnyNode, ancestors: AnyNode[]): void =>
    declare(node.type.endsWith("Declaration") ? enclosing(ancestors, FUNCTION) : node, boundBy(node.id));
  ancestor(program, {
    VariableDeclaration: (node, _state, ancestors) =>
      declare(
        enclosing(ancestors, node.kind === "var" ? FUNCTION : BLOCK),
        node.declarations.flatMap(({ id }) => boundBy(id)),
      ),
    ImportDeclaration: ({ specifiers }) =>
      declare(
        program,
        specifiers.map(({ local }) => local.name),
      ),
    Function(node, _state, ancestors) {
      const self = ancestors.at(-1);
      declare(self, node.params.flatMap(boundBy));
      if (self) named(self, ancestors);
    },
    ClassDeclaration: (node, _state, ancestors) => named(node, ancestors),
    ClassExpression: (node, _state, ancestors) => named(node, ancestors),
    CatchClause: (node) => declare(node, boundBy(node.param)),
    AssignmentExpression({ left }) {
      const target =
        left.type === "MemberExpression" && left.object.type === "Identifier" && left.object.name === "globalThis"
          ? left.property
          : left;
      if (target.type === "Identifier") guarded.add(target.name);
      else for (const name of boundBy(left)) guarded.add(name);
    },
    ForOfStatement({ left }) {
      if (left.type !== "VariableDeclaration") for (const name of boundBy(left)) guarded.add(name);
    },
    UnaryExpression({ operator, argument }) {
      if (operator === "typeof" && argument.type === "Identifier") guarded.add(argument.name);
    },
    Identifier({ name, start, loc }, _state, ancestors) {
      references.push({ name, line: loc?.start.line ?? 1, ancestors: [...ancestors] });
      const offsets = reads.get(name) ?? [];
      offsets.push(start);
      reads.set(name, offsets);
    },
  });
  const free = references.filter(({ name, ancestors }) => !ancestors.some((scope) => declared.get(scope)?.has(name)));
  const uses = free.flatMap(({ name, line, ancestors }) => {
    const keys = guarded.has(name) ? undefined : calledKeys(ancestors);
    return keys ? { root: name, keys, line } : [];
  });
  return { uses, free: [...new Set(free.map(({ name }) => name))], reads };
}
