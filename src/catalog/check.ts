import { loginWantedBy, SluiceError } from "../core/errors.ts";
import type { Probed } from "../core/source.ts";
import { within } from "../core/time.ts";
import type { Operation } from "./operation.ts";
import type { Slot } from "./slot.ts";

const PATIENCE_MS = 30_000;

/**
 * Contacts a source in ways that change nothing, and notes in its health what that showed. It lists the source anew, and
 * probes one whose listing does not reach the upstream. `allowed` says which operations policy lets it send unasked.
 */
export async function checkSource(slot: Slot, allowed: (operation: Operation) => boolean): Promise<Probed> {
  const patienceMs = Math.min(PATIENCE_MS, slot.entry.common.timeoutMs + 5000);
  const late = new SluiceError("timeout", `It did not respond in ${Math.round(patienceMs / 1000)} s.`);
  const listed = await within(
    patienceMs,
    slot.refresh().then(() => true),
  );
  if (!listed) slot.health.fail(late, { listing: true });
  if (!listed || slot.error) return {};
  const { provider, operations } = slot;
  if (!provider?.probe) return { checked: "It listed them just now, and none was called" };
  const reads = operations.filter((each) => each.effect === "read" && allowed(each)).map(({ spec }) => spec);
  try {
    const probed = await within(patienceMs, provider.probe(reads, AbortSignal.timeout(patienceMs + 1000)));
    if (!probed) throw late;
    if (probed.checked || probed.reached) slot.health.prove(probed.unchecked ? "reached" : "worked");
    return probed;
  } catch (thrown) {
    const error = slot.redacted(thrown);
    if (loginWantedBy(error)) return { unchecked: `It could not be checked without a login. ${error.message}` };
    slot.health.fail(error);
    return {};
  }
}
