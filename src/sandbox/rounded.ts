// Finds the number literals that JavaScript rounds, and follows each through objects, lists and variables to the calls
// that are given it. Arithmetic ends the search, since its result is rounded anyway.
import type { AnyNode, Program } from "acorn";
import { ancestor } from "acorn-walk";
import { isInexact } from "../core/json.ts";
import type { Rounded } from "./engine.ts";

const CARRIES =
  /^(Property|SpreadElement|TemplateLiteral|(Object|Array|Unary|Conditional|Logical|Member|Chain|Await)Expression)$/;

const isText = (node: AnyNode): boolean =>
  node.type === "TemplateLiteral" ||
  (node.type === "Literal" && typeof node.value === "string") ||
  (node.type === "BinaryExpression" && node.operator === "+" && (isText(node.right) || isText(node.left)));

function rootOf(node: AnyNode | undefined): string {
  if (node?.type === "MemberExpression") return rootOf(node.object);
  if (node?.type === "VariableDeclaration") return rootOf(node.declarations[0]?.id);
  return node?.type === "Identifier" ? node.name : "";
}

/** Where the value of the last of `ancestors` goes. An empty name is one that cannot be told. */
function useOf(ancestors: AnyNode[]): { callee: string } | { variable: string } | undefined {
  const at = ancestors.findLastIndex(
    (node, index) => index < ancestors.length - 1 && !CARRIES.test(node.type) && !isText(node),
  );
  const user = ancestors[at];
  switch (user?.type) {
    case "CallExpression":
    case "NewExpression":
      return { callee: user.callee === ancestors[at + 1] ? "" : rootOf(user.callee) };
    case "VariableDeclarator":
      return { variable: rootOf(user.id) };
    case "AssignmentExpression":
    case "AssignmentPattern":
    case "ForOfStatement":
      return { variable: rootOf(user.left) };
    case "ArrowFunctionExpression":
    case "ReturnStatement":
      return ancestors.some(({ type }) => type.includes("Function")) ? { callee: "" } : undefined;
    default:
      return undefined;
  }
}

export function roundedIn(program: Program): Rounded[] {
  const literals: { written: string; line?: number; ancestors: AnyNode[] }[] = [];
  ancestor(program, {
    Literal({ value, raw = "", loc }, _state, ancestors) {
      if (typeof value !== "number" || raw.length < 16) return;
      const plain = raw.replaceAll("_", "");
      const written = /^0[box]/i.test(plain) ? String(BigInt(plain)) : plain;
      if (isInexact(written)) literals.push({ written, line: loc?.start.line, ancestors: [...ancestors] });
    },
  });
  if (literals.length === 0) return [];
  const reads = new Map<string, ReturnType<typeof useOf>[]>();
  ancestor(program, {
    Identifier({ name }, _state, ancestors) {
      const uses = reads.get(name) ?? [];
      uses.push(useOf(ancestors));
      reads.set(name, uses);
    },
  });
  return literals.map(({ written, line, ancestors }) => {
    const callees = new Set<string>();
    const uses = new Set([useOf(ancestors)]);
    const followed = new Set<string>();
    for (const use of uses) {
      if (!use) continue;
      if ("callee" in use) callees.add(use.callee);
      else if (!use.variable) callees.add("");
      else if (!followed.has(use.variable)) {
        followed.add(use.variable);
        for (const next of reads.get(use.variable) ?? []) uses.add(next);
      }
    }
    return { written, line, callees: [...callees] };
  });
}
