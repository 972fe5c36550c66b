import { asSluiceError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import type { Result } from "../core/source.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Masker } from "../privacy/masker.ts";
import { mapStrings } from "../privacy/strings.ts";
import { type Call, type Handler, Held, type Step } from "./call.ts";

/** The gateway's own operations only pass on what has been masked already, and never get a real value. */
function maskerFor(privacy: Privacy, call: Call): Promise<Masker> | undefined {
  return call.operation.spec.role ? undefined : privacy.masker;
}

/** Puts the stand-ins back where a call's own values return in a form that no pattern knows: in a URL, or cut short. */
function hider(revealed: Map<string, string>): (text: string) => string {
  const forms = [...revealed]
    .flatMap(([real, standIn]) =>
      [
        ...new Set([
          real,
          encodeURIComponent(real),
          encodeURI(real),
          new URLSearchParams({ a: real }).toString().slice(2),
          JSON.stringify(real).slice(1, -1),
        ]),
      ].map((form) => [form, standIn] as const),
    )
    .sort(([a], [b]) => b.length - a.length);
  const standIns = new Map(forms);
  const any = new RegExp(
    forms
      .map(([form]) => form.replace(/[^\w\s]/g, (char) => (/[\\^$.*+?()[\]{}|]/.test(char) ? `\\${char}` : char)))
      .join("|"),
    "g",
  );
  const cut = (piece: string): string => {
    for (const [form, standIn] of forms)
      for (
        let at = piece.indexOf(form.slice(0, 3), piece.length - form.length);
        at !== -1;
        at = piece.indexOf(form.slice(0, 3), at + 1)
      )
        if (form.startsWith(piece.slice(at))) return piece.slice(0, at) + standIn;
    return piece;
  };
  return (text) => {
    const whole = text.replace(any, (form) => standIns.get(form) ?? "");
    return whole.includes("…")
      ? whole
          .split("…")
          .map((piece, at, all) => (at < all.length - 1 ? cut(piece) : piece))
          .join("…")
      : whole;
  };
}

/** A value of this call as it may be shown and stored. */
export function shown({ hide }: Call, value: unknown): unknown {
  return hide ? mapStrings(value, hide) : value;
}

async function withRealValues(call: Call, next: Handler, masker: Masker): Promise<Result> {
  const { source, entry } = call.operation;
  const [caller, names] = [call.caller.name, [source, entry.global]];
  const { value, revealed, warnings } = await masker.unmask(call.given, caller, names);
  call.given = value;
  if (call.page) {
    const page = await masker.unmask(call.page, caller, names, encodeURIComponent);
    call.page = String(page.value);
    for (const pair of page.revealed) revealed.set(...pair);
  }
  if (revealed.size) call.hide = hider(revealed);
  // A model is meant to work with stand-ins.
  if (source !== "llm") for (const warning of warnings) call.warn(warning);
  try {
    return await next(call);
  } catch (thrown) {
    if (thrown instanceof Held) throw thrown;
    const error = asSluiceError(thrown);
    const masked = shown(call, await masker.mask({ message: error.message, data: error.data }, caller, source));
    throw Object.assign(error, isObject(masked) && masked);
  }
}

/** Comes first, so that validation and policy judge the real arguments, and so that no step's error gets past it. */
export function unmaskArguments(privacy: Privacy): Step {
  return (call, next) => maskerFor(privacy, call)?.then((masker) => withRealValues(call, next, masker)) ?? next(call);
}

/** Comes before anything learns from a result or stores it. */
export function maskResult(privacy: Privacy): Step {
  return (call, next) => {
    const masking = maskerFor(privacy, call);
    if (!masking) return next(call);
    return next(call).then(async ({ value, raw }) => {
      const masker = await masking;
      const masked = shown(call, await masker.mask(raw ?? value, call.caller.name, call.operation.source));
      return raw === undefined ? { value: masked } : { value: undefined, raw: masked };
    });
  };
}
