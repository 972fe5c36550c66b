import {
  ProtocolError,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  SseError,
  UnauthorizedError,
} from "@modelcontextprotocol/client";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import { clip } from "../../core/text.ts";

function causes(error: unknown): unknown[] {
  const chain = [error];
  for (const link of chain) if (link instanceof Error && link.cause && chain.length < 6) chain.push(link.cause);
  return chain;
}

export function httpStatus(error: unknown): number | undefined {
  for (const cause of causes(error)) {
    if (cause instanceof SdkHttpError) return cause.status;
    if (cause instanceof SseError) return cause.code;
    if (cause instanceof UnauthorizedError) return 401;
  }
  return undefined;
}

const NEVER_LEFT = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN)$/;

/** The SDK's and the network's errors in our codes. `sent` says whether a request was on its way. */
export function upstreamError(error: unknown, source: string, sent: boolean): SluiceError {
  const chain = causes(error);
  const ours = chain.find((cause) => cause instanceof SluiceError);
  if (ours)
    return new SluiceError(ours.code, ours.message, {
      data: ours.data,
      unanswered: sent && !ours.code.startsWith("auth_"),
    });
  const message = clip(messageOf(error), 2000);
  if (error instanceof ProtocolError)
    return new SluiceError(error.code === -32602 ? "invalid_arguments" : "upstream_error", message, {
      data: error.data,
    });
  const status = httpStatus(error);
  const data = status === undefined ? undefined : { status };
  if (status === 401)
    return new SluiceError(
      "auth_required",
      `The server refuses the credentials. A person must check the "auth" and "headers" of the source ${source}.`,
      { data },
    );
  if (status === 429) return new SluiceError("rate_limited", message, { data });
  if (status !== undefined && status < 500)
    return new SluiceError("upstream_error", `HTTP ${status}: ${message}`, { data });
  if (error instanceof SdkError && error.code === SdkErrorCode.RequestTimeout)
    return new SluiceError("timeout", "The server did not answer in time.", { unanswered: sent });
  const network = chain.map(systemCode).findLast((code) => code !== undefined && /^E[A-Z_]+$|^UND_/.test(code));
  const text = network ? `Cannot reach the server (${network}). Check that it is running, and its "url".` : message;
  return new SluiceError("unavailable", text, { data, unanswered: sent && !NEVER_LEFT.test(network ?? "") });
}
