import { kebabCase } from "../../core/names.ts";
import type { Effect } from "../../core/outcome.ts";

const VERBS: [Effect, string][] = [
  ["read", "get list search read find retrieve describe show view count lookup inspect browse"],
  ["write", "create add post send reply comment insert append fork update edit set patch put rename assign upload"],
  [
    "destructive",
    "delete remove drop destroy purge clear reset erase wipe kill stop terminate cancel revoke merge push move write run exec execute eval evaluate query sql call invoke mark toggle close archive pay transfer",
  ],
];

const EFFECT_OF = new Map(VERBS.flatMap(([effect, verbs]) => verbs.split(" ").map((verb) => [verb, effect] as const)));

/**
 * What a tool's name suggests, as a proposal for a person to read. The first verb decides, since later ones are
 * mostly nouns (`get_merge_request`), unless the name joins several actions or ends in a destructive one.
 */
export function effectFromName(name: string): Effect {
  const words = kebabCase(name).split(/[^a-z\d]+/);
  const effects = words.flatMap((word) => EFFECT_OF.get(word) ?? []);
  const joined = words.some((word) => /^(and|or|then)$/.test(word));
  if (words.some((word) => /^(delete|remove|drop|destroy|purge|clear|reset|erase|wipe|sql)$/.test(word)))
    return "destructive";
  if (joined)
    return effects.length < 2 || effects.includes("destructive")
      ? "destructive"
      : effects.includes("write")
        ? "write"
        : "read";
  // In `list_add_item` and `read_status_update`, the first "verb" is the noun.
  if (
    effects[0] === "read" &&
    words.some((word) => /^(create|add|insert|append|update|edit|set|rename|send)$/.test(word))
  )
    return "write";
  return effects[0] ?? "destructive";
}
