import { statSync } from "node:fs";
import { SluiceError } from "../../core/errors.ts";
import { distFile } from "../../system/package.ts";
import { configPath } from "../files.ts";
import { ProcessPool } from "../process-pool.ts";
import type { LambdaOptions } from "./options.ts";

const RESOLVE_MS = 60_000;
const MARGIN_MS = 60_000;

/** What AWS's SDK need not look for. */
export type Given = Pick<LambdaOptions, "region" | "endpoint" | "credentials">;

export interface Account extends Required<Given> {
  expires?: number;
}

/** Where the SDK for JavaScript and the AWS CLI differ, this follows the CLI. */
function givenBy({ profile, region, endpoint, credentials }: LambdaOptions): Given {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, ...env } = process.env;
  const keys = accessKeyId && secretAccessKey && { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN };
  return {
    region: region || env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
    endpoint,
    credentials: credentials ?? ((!profile && keys) || undefined),
  };
}

async function resolve(options: LambdaOptions): Promise<Account> {
  const given = givenBy(options);
  const { region, endpoint, credentials } = given;
  if (region && endpoint && credentials) return { region, endpoint, credentials };
  const env: Record<string, string> = {};
  for (const [name, value] of Object.entries(process.env)) if (value !== undefined) env[name] = value;
  if (options.profile) env.AWS_PROFILE = options.profile;
  const pool = new ProcessPool({
    command: process.execPath,
    args: [distFile("lambda-child.js")],
    env,
    size: 1,
    maxMb: 1,
  });
  try {
    return await pool.ask<Account>(given, AbortSignal.timeout(RESOLVE_MS));
  } catch (error) {
    if (error instanceof SluiceError) throw Object.assign(error, { unanswered: false });
    throw new SluiceError("auth_required", "AWS's SDK found no credentials within a minute. Nothing was sent.");
  } finally {
    await pool.close();
  }
}

function filesStamp(): string {
  const { AWS_CONFIG_FILE = "~/.aws/config", AWS_SHARED_CREDENTIALS_FILE = "~/.aws/credentials" } = process.env;
  return [AWS_CONFIG_FILE, AWS_SHARED_CREDENTIALS_FILE]
    .map((file) => statSync(configPath(".", file), { throwIfNoEntry: false })?.mtimeMs)
    .join();
}

/** The account, kept until its keys run out or are refused, or another tool rewrites AWS's files. */
export class Accounts {
  readonly #options: LambdaOptions;
  #kept: { account: Promise<Account>; stamp: string; expires?: number } | undefined;

  constructor(options: LambdaOptions) {
    this.#options = options;
  }

  get(): Promise<Account> {
    const stamp = filesStamp();
    const { expires = Number.POSITIVE_INFINITY } = this.#kept ?? {};
    if (this.#kept?.stamp === stamp && expires > Date.now() + MARGIN_MS) return this.#kept.account;
    const kept = { account: resolve(this.#options), stamp };
    this.#kept = kept;
    kept.account.then(
      ({ expires }) => Object.assign(kept, { expires }),
      () => Object.assign(kept, { expires: 0 }),
    );
    return kept.account;
  }

  forget(): void {
    this.#kept = undefined;
  }
}
