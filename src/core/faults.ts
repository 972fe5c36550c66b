// What a failed contact shows of the source itself, as against the call that met it.
import { loginWantedBy, type SluiceError } from "./errors.ts";
import { getField } from "./fields.ts";

const BAD_CREDENTIAL =
  /\b(key|token|credentials?)\b[^.]{0,30}\b(invalid|revoked|expired)|\b(invalid|revoked|expired|bad)[\w ]{0,20}(key|token|credentials?)\b/i;
/** The only parts of an error's text that cannot hold a caller's data. */
const SYSTEM_CAUSE =
  /\b(E(CONNREFUSED|CONNRESET|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|TIMEDOUT|PIPE)|CERT_HAS_EXPIRED|(exited|ended) with (code \d{1,3}|SIG(KILL|TERM|SEGV|ABRT))|not installed)\b/;

/** The HTTP status of the response that an error came from. */
export function statusOf({ data }: SluiceError): number | undefined {
  const status = getField(data, "status");
  return typeof status === "number" ? status : undefined;
}

/** Whether the upstream refused the config's credential. Some APIs say so with 403, which otherwise means a missing permission. */
export function refusesCredential(error: SluiceError): boolean {
  if (loginWantedBy(error)) return false;
  return error.code.startsWith("auth_") || (statusOf(error) === 403 && BAD_CREDENTIAL.test(error.message));
}

export function isDown({ code }: SluiceError): boolean {
  return code === "unavailable" || code === "timeout";
}

/** The cause of a failure in our own words, which every caller may read. */
export function publicCause(error: SluiceError): string {
  const status = statusOf(error);
  const sign = status ? `HTTP ${status}` : SYSTEM_CAUSE.exec(error.message)?.[0];
  const detail = sign ? ` (${sign})` : "";
  if (refusesCredential(error)) return `It refused the credentials${detail}. A person must check its "auth".`;
  if (error.code === "timeout") return `It did not respond in time${detail}.`;
  return `It ${isDown(error) ? "is not available" : "failed"}${detail}. \`sluice doctor\` tries it again, and says more.`;
}
