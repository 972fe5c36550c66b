interface Received {
  status: number;
  headers: Record<string, string>;
  body: Buffer;
}

/** GitHub asks for this when it names no time. */
const SECONDARY_WAIT_MS = 60_000;
const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

const startOf = ({ body }: Received): string => body.toString("utf8", 0, 4000);

/** Vendors write a wait as seconds, as a span such as `6m0s`, or as a moment: a date, or Unix seconds or milliseconds. */
function waitIn(given: string | undefined, now: number): number | undefined {
  const text = given?.trim() ?? "";
  if (/^\d+(\.\d+)?$/.test(text)) {
    const number = Number(text);
    return Math.max(0, number > 1e12 ? number - now : number > 1e9 ? number * 1000 - now : number * 1000);
  }
  if (/^(\d+(\.\d+)?(ms|s|m|h))+$/.test(text))
    return [...text.matchAll(/([\d.]+)([a-z]+)/g)].reduce(
      (sum, [, amount, unit = ""]) => sum + Number(amount) * (UNITS[unit] ?? 0),
      0,
    );
  // `Date.parse` would also make a date of "-1".
  const moment = /\d\d:\d\d/.test(text) ? Date.parse(text) : Number.NaN;
  return Number.isNaN(moment) ? undefined : Math.max(0, moment - now);
}

/** The quotas that the headers report, such as one of requests and one of tokens: what is left, and its reset. */
function quotasOf({ headers }: Received): { left?: string; reset?: string }[] {
  const names = Object.keys(headers).filter((name) => /rate-?limit.*(reset|remaining)/.test(name));
  const apart = [...new Set(names.map((name) => name.replace(/reset(-after)?/, "remaining")))].map((name) => ({
    left: headers[name],
    reset: headers[name.replace("remaining", "reset-after")] ?? headers[name.replace("remaining", "reset")],
  }));
  const [, left, reset] = /\b(?:r|remaining)=(\d+)[;, ]+(?:t|reset)=(\d+)/.exec(headers.ratelimit ?? "") ?? [];
  return left ? [...apart, { left, reset }] : apart;
}

/** GitHub and Google report a spent quota as 403, and AWS as 400. */
export function isRateLimit(response: Received): boolean {
  const { status, headers } = response;
  if (status === 400) return /\bThrottling(Exception)?\b/.test(`${headers["x-amzn-errortype"]} ${startOf(response)}`);
  if (status !== 403) return status === 429;
  return (
    "retry-after" in headers ||
    quotasOf(response).some(({ left }) => left === "0") ||
    /secondary rate limit|rate.?limit.?exceeded|exceeded[\w ]{0,20} rate limit/i.test(startOf(response))
  );
}

/** How long the upstream asks us to wait. A quota's reset counts only when the response is `limited`. */
export function retryAfterMs(response: Received, limited = isRateLimit(response)): number | undefined {
  const { headers } = response;
  // A moment is on the server's clock.
  const now = Date.parse(headers.date ?? "") || Date.now();
  const exact = headers["retry-after-ms"] ?? headers["x-ms-retry-after-ms"];
  const stated = waitIn(`${exact}ms`, now) ?? waitIn(headers["retry-after"], now);
  if (stated !== undefined || !limited) return stated;
  const resets = quotasOf(response).flatMap(({ left = "0", reset }) =>
    left === "0" ? (waitIn(reset, now) ?? []) : [],
  );
  if (resets.length) return Math.max(...resets);
  const text = startOf(response);
  const said = waitIn(/"retry_?(?:after|delay)"\s*:\s*"?([\d.]+s?)/i.exec(text)?.[1], now);
  return said ?? (/secondary rate limit/i.test(text) ? SECONDARY_WAIT_MS : undefined);
}

/** For the end of an error's message. */
export function adviceToWait(ms: number | undefined): string {
  return ms ? `\nTry again in ${Math.ceil(ms / 1000)} s.` : "";
}
