import {
  type Attributes,
  type Context,
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from "@opentelemetry/sdk-trace-base";
import { asSluiceError, type ErrorInfo, SluiceError } from "../core/errors.ts";
import { stringify } from "../core/json.ts";
import { clip } from "../core/text.ts";
import { within } from "../core/time.ts";
import { type Call, Held } from "../pipeline/call.ts";
import { BATCH } from "../runs/batch.ts";
import type { Observer } from "../runs/observer.ts";
import { version } from "../system/package.ts";

const MAX_PAYLOAD_CHARS = 16_000;

/** The exporters read the endpoint, headers, compression and timeout from the standard variables themselves. */
async function createExporter(): Promise<SpanExporter> {
  const protocol =
    process.env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || process.env.OTEL_EXPORTER_OTLP_PROTOCOL || "http/protobuf";
  if (protocol === "http/json")
    return new (await import("@opentelemetry/exporter-trace-otlp-http")).OTLPTraceExporter();
  if (protocol === "http/protobuf")
    return new (await import("@opentelemetry/exporter-trace-otlp-proto")).OTLPTraceExporter();
  throw new SluiceError(
    "config",
    `OTEL_EXPORTER_OTLP_PROTOCOL is "${protocol}". Use http/protobuf or http/json, and the collector's HTTP port (4318).`,
  );
}

/** Names and attributes as the GenAI and MCP conventions give them. */
function describeCall({ operation, record }: Call): [name: string, attributes: Attributes] {
  const { path, native, source, entry } = operation;
  const ours = { "sluice.path": path, "sluice.source": source, "sluice.call": record.n };
  if (source === "llm") return ["chat", { ...ours, "gen_ai.operation.name": "chat" }];
  const tool = { ...ours, "gen_ai.operation.name": "execute_tool" };
  if (entry.common.type !== "mcp") return [`execute_tool ${path}`, { ...tool, "gen_ai.tool.name": path }];
  if (/^(resources|prompts)\/\w+$/.test(native)) return [native, { ...ours, "mcp.method.name": native }];
  return [`tools/call ${native}`, { ...tool, "mcp.method.name": "tools/call", "gen_ai.tool.name": native }];
}

/** A span for each run, and a child for each call. `payloads` says whether scripts, arguments and results go too. */
export async function startTracing(payloads: () => boolean): Promise<Observer & { close(): Promise<void> }> {
  const resource = defaultResource()
    .merge(resourceFromAttributes({ "service.name": "sluice", "service.version": version() }))
    .merge(detectResources({ detectors: [envDetector] }));
  const provider = new BasicTracerProvider({
    resource,
    spanProcessors: [new BatchSpanProcessor(await createExporter())],
  });
  const tracer = provider.getTracer("sluice", version());
  const propagator = new W3CTraceContextPropagator();
  /** By run id, and by run id and call key for the calls that have calls inside. */
  const parents = new Map<string, Context>();

  const end = (
    span: Span,
    error: ErrorInfo | undefined,
    args: string | undefined,
    result: () => string | undefined,
  ): void => {
    // A message may quote the data.
    if (error)
      span
        .setAttribute("error.type", error.code)
        .setStatus({ code: SpanStatusCode.ERROR, message: payloads() ? clip(error.message, 1000) : error.code });
    if (payloads())
      span.setAttributes({
        "gen_ai.tool.call.arguments": args && clip(args, MAX_PAYLOAD_CHARS),
        "gen_ai.tool.call.result": clip(result() ?? "", MAX_PAYLOAD_CHARS) || undefined,
      });
    span.end();
  };

  return {
    run(run) {
      const { id, caller, language, hash, code } = run.record;
      const tool = language === BATCH ? "call" : "execute";
      const attributes = {
        "gen_ai.operation.name": "execute_tool",
        "gen_ai.tool.name": tool,
        "gen_ai.tool.call.id": id,
        "user.id": caller,
        "sluice.script.hash": hash,
      };
      const outer = propagator.extract(ROOT_CONTEXT, run.trace ?? {}, defaultTextMapGetter);
      const span = tracer.startSpan(`execute_tool ${tool}`, { kind: SpanKind.SERVER, attributes }, outer);
      parents.set(id, trace.setSpan(outer, span));
      void run.settled.then(() => {
        parents.delete(id);
        span.setAttribute("sluice.status", run.record.status);
        end(span, run.record.error, stringify({ code }), () => run.value);
      });
    },
    async call(call, next) {
      const { record, run } = call;
      const [name, attributes] = describeCall(call);
      const outer = parents.get(`${run} ${record.key.replace(/\.?\d+$/, "")}`) ?? parents.get(run) ?? ROOT_CONTEXT;
      const span = tracer.startSpan(
        name,
        { kind: call.operation.spec.role && name !== "chat" ? SpanKind.INTERNAL : SpanKind.CLIENT, attributes },
        outer,
      );
      const context = trace.setSpan(outer, span);
      parents.set(`${run} ${record.key}`, context);
      call.trace = {};
      propagator.inject(context, call.trace, defaultTextMapSetter);
      const finish = (error?: ErrorInfo, json?: string): void => {
        const model = call.attributes?.["gen_ai.request.model"];
        parents.delete(`${run} ${record.key}`);
        span.setAttributes({ ...call.attributes, "sluice.effect": record.effect, "sluice.decision": record.decision });
        if (model) span.updateName(`${name} ${model}`);
        end(span, error, record.args, () => json);
      };
      try {
        const result = await next(call);
        finish(undefined, result.json);
        return result;
      } catch (thrown) {
        if (thrown instanceof Held) span.setAttribute("sluice.status", thrown.status);
        finish(thrown instanceof Held ? undefined : asSluiceError(thrown));
        throw thrown;
      }
    },
    close: async () =>
      void (await within(
        3000,
        provider.shutdown().catch(() => {}),
      )),
  };
}
