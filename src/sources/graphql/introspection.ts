// Servers differ in which introspection queries they take. Older ones do not know deprecated arguments, and many limit a
// query's depth. So the fullest query is asked first, and then smaller ones, as the server's refusal suggests.
import { getIntrospectionQuery } from "graphql";
import { asSluiceError, type SluiceError } from "../../core/errors.ts";

/** How many lists and non-null marks a type may have. `[Item!]!` has three. */
const TYPE_DEPTHS = [9, 7, 5, 4, 3];
const TOO_DEEP = /depth|deep|nest|complex|cost/i;
const UNKNOWN_FIELD = /deprecat/i;
const TURNED_OFF = /introspection/i;

export const SCHEMA_FILE_ADVICE = ' If the server has introspection turned off or limited, give a "schema" file.';

export async function introspection(ask: (query: string) => Promise<unknown>): Promise<unknown> {
  let forms = [true, false];
  let first: SluiceError | undefined;
  for (const typeDepth of TYPE_DEPTHS)
    for (const inputValueDeprecation of forms) {
      try {
        return await ask(getIntrospectionQuery({ typeDepth, inputValueDeprecation }));
      } catch (thrown) {
        const error = asSluiceError(thrown);
        if (!["upstream_error", "invalid_arguments"].includes(error.code)) throw error;
        const { message, unanswered } = error;
        error.message += SCHEMA_FILE_ADVICE;
        first ??= error;
        if (UNKNOWN_FIELD.test(message)) forms = [false];
        else if (TOO_DEEP.test(message)) break;
        else if (!inputValueDeprecation && (unanswered || TURNED_OFF.test(message))) throw error;
      }
    }
  throw first;
}
