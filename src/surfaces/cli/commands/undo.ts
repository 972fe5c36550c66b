import type { UndoReport } from "../../../core/gateway.ts";
import { type Arguments, usage } from "../arguments.ts";
import { attend, FOREVER, report } from "../attend.ts";
import type { Client } from "../client.ts";
import { callsIn } from "./answer.ts";
import { routeOf } from "./runs.ts";

function reportText({ summary, putBack }: UndoReport): string {
  return [summary, ...putBack.map(({ n, path, title }) => `- call ${n}, ${path}: ${title}`)].join("\n");
}

export async function undo(client: Client, args: Arguments): Promise<number> {
  if (args.on("read-only")) throw usage("An undo writes. To see what it would do, use --dry-run.");
  const [dryRun, yes, force] = ["dry-run", "yes", "force"].map((flag) => args.on(flag) || undefined);
  const body = { calls: callsIn(args), dryRun, yes, force, waitMs: FOREVER };
  const outcome = await attend(client, args, `${routeOf(args)}/undo`, {}, body);
  return report(args, outcome, args.on("json") === true, () => reportText(Object(outcome.value)));
}
