import { fingerprint } from "../core/fingerprint.ts";
import { camelCase } from "../core/names.ts";

/** The path that a name gives within its source, before collisions are settled. */
export function plainPath(name: string): string {
  return name.split(/[/.]/).filter(Boolean).map(camelCase).join(".") || "_";
}

/**
 * Distinct paths for operations, whatever their order. Where several want one path, it goes to the one whose native
 * name is exactly that, and the others get a suffix made from their native names.
 */
export function distinctPaths(operations: { native: string; wanted: string }[]): string[] {
  const claims = new Map<string, number>();
  for (const { wanted } of operations) claims.set(wanted, (claims.get(wanted) ?? 0) + 1);
  const natives = new Set(operations.map(({ native }) => native));
  const keeps = ({ native, wanted }: { native: string; wanted: string }): boolean =>
    native === wanted || (claims.get(wanted) === 1 && !natives.has(wanted));
  const short = operations.map((operation) =>
    keeps(operation) ? operation.wanted : `${operation.wanted}_${fingerprint(operation.native).slice(0, 4)}`,
  );
  const uses = new Map<string, number>();
  for (const path of short) uses.set(path, (uses.get(path) ?? 0) + 1);
  return operations.map((operation, index) => {
    const path = short[index] ?? "";
    return keeps(operation) || (uses.get(path) === 1 && !natives.has(path))
      ? path
      : `${operation.wanted}_${fingerprint(operation.native)}`;
  });
}
