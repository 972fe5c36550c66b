// Asks AWS's SDK where Lambda is, and for keys. It has a process of its own because the SDK takes a profile's endpoint
// only from AWS_PROFILE, never reads its files twice, and prints its warnings.
import { asSluiceError, messageOf, SluiceError } from "../../core/errors.ts";
import { readLines } from "../../system/lines.ts";
import { loadOptional } from "../../system/optional.ts";
import { REPLY } from "../process-pool.ts";
import type { Account, Given } from "./account.ts";

async function resolve(given: Given): Promise<Account> {
  const { LambdaClient } = await loadOptional(
    "@aws-sdk/client-lambda",
    "Lambda",
    () => import("@aws-sdk/client-lambda"),
  );
  // Our own `endpoint` is for Lambda alone, and the client would hand it on to STS.
  const { config } = new LambdaClient({ region: given.region, credentials: given.credentials });
  const region = await config.region().catch((error: unknown) => {
    throw new SluiceError("config", `No AWS region is set (${messageOf(error)}). Add "region", or set AWS_REGION.`);
  });
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = await config
    .credentials()
    .catch((error: unknown) => {
      throw new SluiceError(
        "auth_required",
        `No AWS credentials were found: ${messageOf(error).trim()}\nSet "credentials" or "profile", or log in as for the AWS CLI.`,
      );
    });
  const configured = given.endpoint ?? (await config.serviceConfiguredEndpoint?.());
  const [UseFIPS, UseDualStack] = [await config.useFipsEndpoint(), await config.useDualstackEndpoint()];
  return {
    region,
    endpoint: configured ?? config.endpointProvider({ Region: region, UseFIPS, UseDualStack }).url.href,
    credentials: { accessKeyId, secretAccessKey, sessionToken },
    expires: expiration?.getTime(),
  };
}

readLines(
  process.stdin,
  Number.POSITIVE_INFINITY,
  async (line) => {
    const reply = await resolve(JSON.parse(line)).then(
      (value) => ({ value }),
      (error: unknown) => ({ error: asSluiceError(error, "config") }),
    );
    process.stdout.write(`\n${REPLY}${JSON.stringify(reply)}\n`);
  },
  () => {},
);
