import { getField } from "../core/fields.ts";
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import { destinationOf } from "../policy/stamp.ts";
import type { Asked } from "../store/records.ts";
import type { Call } from "./call.ts";
import type { LoginPrompts } from "./login.ts";

/** What an approval of this call would be for, besides its arguments. */
export async function askedOf(call: Call, logins: LoginPrompts): Promise<Asked> {
  const { entry, provider, spec } = call.operation;
  // A spec can move its server while the config stays.
  const url = getField(provider.preview?.(spec, call.args), "url");
  const origin = typeof url === "string" && URL.canParse(url) ? new URL(url).origin : undefined;
  return {
    subjects: call.subjects.map(({ operation }) => operation.path),
    target: sha256(canonical([call.run, destinationOf(entry), origin, call.effect])),
    login: await logins.idOf(entry, call.caller.name),
  };
}

/** A first login is no change. */
export const sameLogin = (before: string | undefined, now: string | undefined): boolean =>
  (before ?? now) === (now ?? before);

/** Whether an answer to one question also answers another. */
export function covers(before: Asked, now: Asked): boolean {
  return (
    before.target === now.target &&
    sameLogin(before.login, now.login) &&
    now.subjects.every((path) => before.subjects.includes(path))
  );
}
