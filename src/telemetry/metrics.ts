import { asSluiceError } from "../core/errors.ts";
import { Held } from "../pipeline/call.ts";
import type { Observer } from "../runs/observer.ts";

const BUCKETS = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, Number.POSITIVE_INFINITY];
/** Callers can be JWT subjects, of which there may be any number. */
const MAX_CALLERS = 500;

type Labels = Record<string, string>;

const FAMILIES = {
  sluice_runs_total: ["counter", "Runs that ended or paused, by caller."],
  sluice_calls_total: ["counter", "Calls, by caller, source and how they ended."],
  sluice_run_seconds: ["histogram", "Time from a run's start or resume to its end or pause."],
  sluice_call_seconds: ["histogram", "Time of a call, by source."],
  sluice_http_requests_total: ["counter", "HTTP requests, by status."],
} as const;

/** Counts for Prometheus, in its text format. */
export class Metrics {
  readonly #values = new Map<string, number>();
  readonly #callers = new Set<string>();

  count(name: keyof typeof FAMILIES, labels: Labels, suffix = "", amount = 1): void {
    const pairs = Object.entries(labels).map(
      ([key, value]) => `${key}="${value.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`,
    );
    const series = `${name}${suffix}{${pairs.join(",")}}`;
    this.#values.set(series, (this.#values.get(series) ?? 0) + amount);
  }

  #time(name: keyof typeof FAMILIES, labels: Labels, since: number): void {
    const seconds = (performance.now() - since) / 1000;
    for (const bound of BUCKETS)
      this.count(
        name,
        { ...labels, le: Number.isFinite(bound) ? String(bound) : "+Inf" },
        "_bucket",
        seconds <= bound ? 1 : 0,
      );
    this.count(name, labels, "_sum", seconds);
    this.count(name, labels, "_count");
  }

  #caller(name: string): string {
    if (this.#callers.size < MAX_CALLERS) this.#callers.add(name);
    return this.#callers.has(name) ? name : "(others)";
  }

  readonly observer: Observer = {
    run: ({ settled, record }) => {
      const began = performance.now();
      void settled.then(() => {
        this.count("sluice_runs_total", { caller: this.#caller(record.caller), status: record.status });
        this.#time("sluice_run_seconds", {}, began);
      });
    },
    call: async (call, next) => {
      const began = performance.now();
      const { source } = call.operation;
      let status = "done";
      try {
        return await next(call);
      } catch (thrown) {
        status = thrown instanceof Held ? thrown.status : asSluiceError(thrown).code;
        throw thrown;
      } finally {
        this.count("sluice_calls_total", { caller: this.#caller(call.caller.name), source, status });
        this.#time("sluice_call_seconds", { source }, began);
      }
    },
  };

  text(gauges: Record<string, number>): string {
    const lines = Object.entries(FAMILIES).flatMap(([name, [type, help]]) => [
      `# HELP ${name} ${help}`,
      `# TYPE ${name} ${type}`,
      ...[...this.#values].filter(([series]) => series.startsWith(name)).map(([series, value]) => `${series} ${value}`),
    ]);
    return `${[...lines, ...Object.entries(gauges).flatMap(([name, value]) => [`# TYPE ${name} gauge`, `${name} ${value}`])].join("\n")}\n`;
  }
}
