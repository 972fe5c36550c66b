// In SQLite a spelling is a storage class. It is needed where the column's affinity would not give the value that class.
import { SluiceError } from "../../core/errors.ts";
import { quote, type Spelling, UNREADABLE } from "../sql/driver.ts";

/** A power of two, so that dividing by it and multiplying again is exact. */
const SCALE = 2 ** 20;
const NEGATIVE_ZERO = "-0.0";

export const spelling: Spelling = {
  select({ name }) {
    const column = quote(name);
    return `CASE WHEN typeof(${column}) = 'text' AND instr(${column}, char(0)) THEN '${UNREADABLE}'
      WHEN typeof(${column}) = 'real' AND ${column} = 0 AND atan2(${column}, -1) < 0 THEN '${NEGATIVE_ZERO}'
      ELSE typeof(${column}) END`;
  },
  of(value, stored, { kind }) {
    // The driver reads invalid bytes as the replacement character.
    if (stored === UNREADABLE || (stored === "text" && String(value).includes("\ufffd"))) return UNREADABLE;
    if (stored === "integer") return typeof value === "string" && kind !== "number" ? stored : undefined;
    if (stored === NEGATIVE_ZERO) return stored;
    if (stored !== "real") return undefined;
    const isLarge = Math.abs(Number(value)) > Number.MAX_SAFE_INTEGER;
    return isLarge || (Number.isInteger(value) && kind !== "number") ? stored : undefined;
  },
  mark(value, stored, { name }, bind) {
    if (stored === "integer" && /^-?\d+$/.test(String(value))) return bind(BigInt(String(value)));
    if (stored === NEGATIVE_ZERO && value === 0) return NEGATIVE_ZERO;
    const number = Number(value ?? Number.NaN);
    if (stored !== "real" || Number.isNaN(number))
      throw new SluiceError(
        "invalid_arguments",
        `The spelling of "${name}" does not fit its value. Leave "spellings" out.`,
      );
    if (!Number.isFinite(number)) return number > 0 ? "9e999" : "-9e999";
    // JSON writes such a number as digits alone, which would be read as a large integer.
    const hasManyDigits = Math.abs(number) > Number.MAX_SAFE_INTEGER && Math.abs(number) < 1e21;
    return hasManyDigits ? `(CAST(${bind(number / SCALE)} AS REAL) * ${SCALE})` : `CAST(${bind(number)} AS REAL)`;
  },
};
