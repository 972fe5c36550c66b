// Marks that are put into a script, so that an error at a limit can name its line.
import { define } from "./host.ts";

/** QuickJS notes where it is when it reads a property, and an empty loop reads none. */
export const LOOP_MARK = '"".loop;';

/** Deno is stopped from outside, so it tells the host where it is: at each outermost statement, and now and then in a loop. */
export const AT_LINE = "__atLine";
export const statementMark = (line: number): string => `${AT_LINE}(${line},1);`;
export const iterationMark = (line: number): string => `if(${AT_LINE}(${line}));else `;

const MARKS = /""\.loop;|if\(__atLine\(\d+\)\);else /g;

/** A script may send a function's text, for a browser to run. That text has none of these marks. */
export function hideMarks(): void {
  const textOf = Function.prototype.toString;
  define(Function.prototype, "toString", function (this: unknown): string {
    return textOf.call(this).replace(MARKS, "");
  });
}
