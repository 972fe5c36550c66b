import { SluiceError } from "../../core/errors.ts";
import { didYouMean } from "../../core/names.ts";

/** A flag's placeholder in help, such as `FILE`, and what it does. A switch has an empty placeholder, and an optional value has brackets. */
export type Flags = Record<string, [placeholder: string, help: string]>;

const SHORT: Record<string, string> = {
  "-h": "--help",
  "-e": "--eval",
  "-o": "--output",
  "-y": "--yes",
  "-c": "--config",
  "-v": "--version",
};

/** These say what is sent. Of any other flag with one value, the last counts, since wrappers add such flags as --config. */
const ONLY_ONCE = /^(args|eval|input|prompt|language|dry-run|read-only|shown|auth|spec-auth|base-url)$/;

export function usage(message: string): SluiceError {
  return new SluiceError("usage", message);
}

/** A command line, sorted into our flags, plain words, and what follows `--`. */
export class Arguments {
  readonly words: string[] = [];
  /** Everything after `--`, untouched. */
  readonly rest: string[] = [];
  readonly #values = new Map<string, string[]>();
  /** For each flag that is written out, how many words came before it. */
  readonly #places = new Map<string, number>();
  readonly #flags: Flags;

  /** With `open`, flags that are not ours stay among the words, for an operation to claim. */
  constructor(argv: string[], flags: Flags, open = false) {
    this.#flags = flags;
    for (let at = 0; at < argv.length; at++) {
      const token = argv[at] ?? "";
      if (token === "--") {
        this.rest.push(...argv.slice(at + 1));
        break;
      }
      const [, name, inline] =
        /^--([^=]+)(?:=(.*))?$/s.exec(Object.hasOwn(SHORT, token) ? (SHORT[token] ?? token) : token) ?? [];
      const flag = name !== undefined && Object.hasOwn(flags, name) ? flags[name] : undefined;
      if (name === undefined || (!flag && open)) {
        if (!open && /^-[A-Za-z]/.test(token))
          throw usage(`There is no flag ${token}. Words that are not meant for Sluice go after --.`);
        this.words.push(token);
        continue;
      }
      if (!flag)
        throw usage(
          `There is no flag --${name}.${
            didYouMean(
              `--${name}`,
              Object.keys(flags).map((known) => `--${known}`),
            ) || " See --help."
          }`,
        );
      const leftOut = flag[0].startsWith("[") && /^(--|-[a-z]$)/.test(argv[at + 1] ?? "--");
      const value = flag[0] ? (inline ?? (leftOut ? "" : argv[++at])) : (inline ?? "true");
      if (value === undefined) throw usage(`--${name} needs a value: --${name} ${flag[0]}.`);
      if (!flag[0] && value !== "true" && value !== "false") throw usage(`--${name} takes no value.`);
      if (ONLY_ONCE.test(name) && this.all(name).some((earlier) => earlier !== value))
        throw usage(`--${name} is given twice, and takes one value. Nothing was sent.`);
      this.#values.set(name, [...this.all(name), value]);
      if (token.startsWith("--")) this.#places.set(name, this.words.length);
    }
  }

  /** The flags that come after so many words. An operation has no short flags, and no `--help`, so those are left out. */
  after(words: number): string[] {
    return [...this.#places].flatMap(([name, place]) => (place >= words && name !== "help" ? name : []));
  }

  isSwitch(name: string): boolean {
    return !this.#flags[name]?.[0];
  }

  /** The other flags, with no words. */
  without(names: string[]): Arguments {
    const others = new Arguments([], this.#flags);
    for (const [name, values] of this.#values) if (!names.includes(name)) others.#values.set(name, values);
    return others;
  }

  all(name: string): string[] {
    return this.#values.get(name) ?? [];
  }

  /** Repeats and comma-separated values, as one list. */
  list(name: string): string[] | undefined {
    return this.#values
      .get(name)
      ?.flatMap((value) => value.split(","))
      .map((value) => value.trim());
  }

  text(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  on(name: string): true | undefined {
    return this.text(name) === "true" || undefined;
  }

  number(name: string): number | undefined {
    const text = this.text(name);
    if (text !== undefined && !/^\d+$/.test(text)) throw usage(`--${name} needs a whole number, not "${text}".`);
    return text === undefined ? undefined : Number(text);
  }

  /** A span such as `90s`, `15m`, `12h` or `30d`, in milliseconds. */
  duration(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
    if (amount === undefined) throw usage(`--${name} needs a span such as 90s, 15m, 12h or 30d, not "${text}".`);
    return Math.round(Number(amount) * ({ s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }[unit] ?? 1));
  }

  /** The word at `index`, which the command cannot do without. */
  need(index: number, what: string): string {
    const word = this.words[index];
    if (word === undefined) throw usage(`Give ${what}. See --help.`);
    return word;
  }
}
