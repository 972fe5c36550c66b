// Checks an HTTP API with a few reads. A success alone proves nothing about a credential, since the read may be public,
// so the same read is then sent without it. The credential is good when only that one is refused.
import { asSluiceError, SluiceError } from "../../core/errors.ts";
import { isDown, refusesCredential, statusOf } from "../../core/faults.ts";
import type { Probed } from "../../core/source.ts";
import type { HttpRequest, HttpResponse } from "../../net/message.ts";
import type { HttpApi, Sending } from "./api.ts";
import { isWebPage, WEB_PAGE } from "./refusal.ts";

const MAX_READS = 4;

export interface ProbeRead {
  /** Names it for a person, as in `GET /user`. */
  label: string;
  request: HttpRequest;
  options?: Sending;
  /** Nothing says that this address exists, so any response from it shows that the server is up. */
  guessed?: boolean;
  /** The error for a response, where the protocol has its own form for them. */
  failure?(response: HttpResponse): SluiceError | undefined;
}

function pageIn({ status, body }: HttpResponse): SluiceError | undefined {
  if (!isWebPage(body.toString("utf8", 0, 200))) return undefined;
  return new SluiceError("upstream_error", `The answer ${WEB_PAGE}.`, { data: { status } });
}

/** Undefined for a success. Throws when no response came. */
async function failureOf(
  api: HttpApi,
  { request, options, failure = (response) => api.failureIn(response) ?? pageIn(response) }: ProbeRead,
  signal: AbortSignal,
  anonymous: boolean,
): Promise<SluiceError | undefined> {
  const credentials = anonymous ? undefined : api.credentials(undefined, options?.scheme);
  try {
    return failure(await api.client.send(request, { ...options, credentials, signal, sameOrigin: true, maxMb: 1 }));
  } catch (thrown) {
    const error = asSluiceError(thrown, "unavailable");
    if (error.code === "limit_exceeded") return undefined;
    // A redirect to another origin is not followed.
    if (error.code === "upstream_error" && statusOf(error)) return error;
    throw error;
  }
}

/** `reads` are in the order to try them. */
export async function probeHttp(api: HttpApi, reads: ProbeRead[], signal: AbortSignal): Promise<Probed> {
  const failures: { read: ProbeRead; error: SluiceError }[] = [];
  let worked: string | undefined;
  for (const read of reads.slice(0, MAX_READS)) {
    const error = await failureOf(api, read, signal, false);
    if (error) failures.push({ read, error });
    else worked ??= `${read.label} works`;
    if (!api.hasCredential) {
      if (error) continue;
      break;
    }
    // A base address often has no resource, or only a home page.
    if (error && !(read.guessed && (statusOf(error) === 404 || error.message.includes(WEB_PAGE)))) continue;
    const without = await failureOf(api, read, signal, true).catch(() => undefined);
    if (without && (refusesCredential(without) || statusOf(without) === 403))
      return { checked: `${read.label} accepts the credential` };
  }
  const named = ({ read, error }: (typeof failures)[number]): SluiceError =>
    new SluiceError(error.code, `${read.label} failed. ${error.message}`, { data: { status: statusOf(error) } });
  const refused = failures.find(({ error }) => refusesCredential(error));
  if (refused && (api.hasCredential || !worked)) throw named(refused);
  const broken = failures.find(({ read, error }) => isDown(error) || (!read.guessed && (statusOf(error) ?? 0) >= 500));
  if (broken && !worked) throw named(broken);
  if (refused)
    return { checked: worked, unchecked: `${refused.read.label} needs a credential, and the source has no "auth".` };
  const [first] = failures;
  const checked = worked ?? `It responds to ${first?.read.label} with HTTP ${first && statusOf(first.error)}`;
  if (!worked && first && (!first.read.guessed || /^([23]..|403|500)$/.test(String(statusOf(first.error)))))
    return { reached: true, unchecked: `No read worked, so check its address and its "auth". ${named(first).message}` };
  const unchecked = "Its credential was not checked, since none of the reads that were tried needs one.";
  return api.hasCredential ? { checked, unchecked } : { checked };
}

/** A read of the base address, for a source that has no better one. */
export function baseRead(base: URL, options?: Sending): ProbeRead {
  const request = { method: "GET", url: base, headers: { accept: "application/json, */*;q=0.8" } };
  return { label: `GET ${base.pathname}`, request, options, guessed: true };
}

/** Words of a GET that acts, or whose response is large or endless. */
const NOT_HARMLESS =
  /^(log(in|out|off)|sign(in|out|off)|sign|out|delete|remove|destroy|revoke|reset|clear|flush|purge|start|stop|restart|reboot|shutdown|quit|kill|reload|refresh|rotate|run|exec(ute)?|trigger|send|create|add|new|set|update|cancel|close|leave|enable|disable|toggle|(un)?subscribe|sync|generate|authorize|callback|token|export|download|dump|backup|stream|watch|events|poll|next|pop|pprof|debug)$/;
const ABOUT_THE_CALLER = /^(me|user|whoami|self|myself|account|profile|viewer|current)$/;
const ABOUT_THE_SERVER = /^(healthz?|ping|status|version|ready|info)$/;

/** How good a GET is for a check, with the best lowest. Undefined when its words suggest that it is not harmless. */
export function probeRank(path: string, name: string, hasCredential: boolean): number | undefined {
  const wordsOf = (text: string): string[] =>
    text
      .replace(/([a-z])([A-Z])/g, "$1 $2")
      .toLowerCase()
      .match(/[a-z]+/g) ?? [];
  if (wordsOf(`${path} ${name}`).some((word) => NOT_HARMLESS.test(word))) return undefined;
  const words = wordsOf(path);
  const last = words.at(-1) ?? "";
  // What is about the server is often public, and so says nothing of a credential.
  const kind = ABOUT_THE_CALLER.test(last) ? 0 : ABOUT_THE_SERVER.test(last) ? 2 : 1;
  return (hasCredential ? kind : (kind + 1) % 3) * 100 + words.length;
}
