import { messageOf, SluiceError, systemCode } from "../../../core/errors.ts";
import type { ApiResponse, Transport } from "../socket.ts";

export function responseFrom(response: Response): ApiResponse {
  return {
    status: response.status,
    header: (name) => response.headers.get(name) ?? undefined,
    body: response.body ?? [],
  };
}

/** `fetch` gives up on a response after five minutes, and proxies sooner, so a long run is collected in turns. */
const shortWait = (text: string): string => text.replace(/(?<=[?&]waitMs=)\d+$|(?<="waitMs":)\d+(?=}$)/, "50000");

/** A team server. */
export function remote(url: string, token: string): Transport {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new SluiceError("usage", `--url needs an address such as https://sluice.example.com, not "${url}".`);
  return async ({ method, path, headers, body }) => {
    try {
      const init = {
        method,
        body: body && !path.startsWith("/v1/call/") ? shortWait(body) : body,
        headers: { ...headers, authorization: `Bearer ${token}` },
        redirect: "error",
      } as const;
      return responseFrom(await fetch(url.replace(/\/+$/, "") + shortWait(path), init));
    } catch (error) {
      const cause = error instanceof Error ? (error.cause ?? error) : error;
      throw new SluiceError(
        "unavailable",
        `No answer from ${url}: ${systemCode(cause) ?? messageOf(cause)}. The request was not repeated.`,
      );
    }
  };
}
