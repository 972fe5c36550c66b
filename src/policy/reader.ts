import type { Reader } from "../catalog/finder.ts";
import type { Shapes } from "../catalog/shapes.ts";
import type { Caller } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Grants } from "./grants.ts";
import type { Guard } from "./guard.ts";

/** What search and describe may show one caller. */
export async function readerFor(
  caller: Caller,
  {
    guard,
    grants,
    shapes,
    privacy,
    secrets,
  }: { guard: Guard; grants: Grants; shapes: Shapes; privacy: Privacy; secrets: Secrets },
): Promise<Reader> {
  return {
    ...guard.viewFor(caller),
    shapes: await shapes.of(caller.name),
    decision: (operation) => guard.outlook(operation, caller),
    clean: (text) => privacy.scrub(secrets.redact(text)),
    async asks(operations) {
      const outlooks = operations.map((operation) => guard.rulings(operation, caller));
      const byDefault = outlooks.flat().some((ruling) => ruling.byDefault && ruling.decision === "ask");
      const granted = byDefault && (await grants.anyFor(caller.name));
      return Promise.all(
        operations.map(async (operation, at) => {
          const covered = granted && (await grants.covering(caller.name, operation));
          const rulings = outlooks[at]?.filter(({ decision }) => decision !== "deny") ?? [];
          const asking = rulings.filter((ruling) => ruling.decision === "ask" && !(covered && ruling.byDefault));
          return asking.length === 0 ? undefined : asking.length === rulings.length ? "always" : "sometimes";
        }),
      );
    },
    heldBack: (operation) => guard.heldBack(operation),
  };
}
