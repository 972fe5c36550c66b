// In PostgreSQL a spelling is the type's own text. It is needed where parsing loses something: the layout of `json`, the
// digits of a number in `jsonb`, JSON's null, the bounds of an array, or the sign of a zero.
import { SluiceError } from "../../core/errors.ts";
import { canonical, isLargeInteger } from "../../core/json.ts";
import { quote, type Spelling } from "../sql/driver.ts";

function losesDigits(json: string): boolean {
  const numbers =
    json
      .replace(/\\./gs, "")
      .replace(/"[^"]*"/g, "")
      .match(/-?\d[\d.eE+-]*/g) ?? [];
  return numbers.some((digits) => String(Number(digits)) !== digits || isLargeInteger(digits));
}

export const spelling: Spelling = {
  select: ({ name, kind = "" }) => (/^(json|number)|list$/.test(kind) ? `${quote(name)}::text` : undefined),
  of(value, text, { kind, type }) {
    if (typeof text !== "string") return undefined;
    if (kind === "number") return text === "-0" ? text : undefined;
    if (kind === "list") return /^\[|[{,]-0[,}]/.test(text) ? text : undefined;
    // A value with this key of its own could be taken for one that has a spelling.
    const isPlain = type === "jsonb" && value !== null && !text.includes('"$spelling"') && !losesDigits(text);
    return isPlain ? undefined : text;
  },
  mark(value, text, { name, parse }, bind) {
    if (parse && canonical(parse(text)) === canonical(value)) return bind(text);
    throw new SluiceError(
      "invalid_arguments",
      `The spelling of "${name}" does not fit its value. Leave "spellings" out.`,
    );
  },
};
