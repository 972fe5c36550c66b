import { delay } from "../../core/time.ts";
import type { HttpResponse } from "../../net/message.ts";
import { retryAfterMs } from "../../net/rate-limit.ts";
import { backOffMs, isPassing, mayRetry } from "../../net/retrying.ts";

/** The providers' own libraries also try again after a 500, and after Anthropic's 529, "overloaded". */
const PASSING_FAULTS = [408, 429, 500, 502, 503, 504, 529];

/** Resolves to the last response, whatever its status. */
export async function withRetries(
  send: () => Promise<HttpResponse>,
  deadline: number,
  signal: AbortSignal,
): Promise<HttpResponse> {
  for (let retries = 0; ; retries++) {
    let wait = backOffMs(retries);
    try {
      const response = await send();
      wait = retryAfterMs(response) ?? wait;
      if (!PASSING_FAULTS.includes(response.status) || !mayRetry(retries, wait, deadline)) return response;
    } catch (error) {
      if (!isPassing(error) || !mayRetry(retries, wait, deadline)) throw error;
    }
    await delay(wait, signal);
  }
}
