/** Every error code, with the exit status that the CLI gives it. */
export const EXIT_CODES = {
  script_error: 1,
  upstream_error: 1,
  limit_exceeded: 1,
  cancelled: 1,
  not_undone: 1,
  usage: 2,
  config: 2,
  auth_required: 3,
  auth_expired: 4,
  not_found: 5,
  expired: 5,
  invalid_arguments: 6,
  breaking_change: 7,
  rate_limited: 8,
  unavailable: 9,
  timeout: 9,
  denied: 10,
  rejected: 10,
  approval_required: 11,
} as const;

export type ErrorCode = keyof typeof EXIT_CODES;

export interface ErrorInfo {
  code: ErrorCode;
  message: string;
  /** The operation that failed. */
  path?: string;
  /** The line of the script. */
  line?: number;
  data?: unknown;
  /** The run that failed, where the error stands apart from its outcome. */
  run?: string;
}

export class SluiceError extends Error implements ErrorInfo {
  override readonly name = "SluiceError";
  readonly code: ErrorCode;
  path?: string;
  line?: number;
  data?: unknown;
  run?: string;
  /** The request may have reached the upstream, and no response came. A write that ends so is recorded as `unknown`. */
  unanswered?: boolean;
  /** The upstream answered with success, but its response cannot be used. A write that ends so is recorded as done. */
  answered?: boolean;

  constructor(
    code: ErrorCode,
    message: string,
    details: Partial<ErrorInfo> & { unanswered?: boolean; answered?: boolean } = {},
  ) {
    super(message);
    this.code = code;
    this.path = details.path;
    this.line = details.line;
    this.data = details.data;
    if (details.run !== undefined) this.run = details.run;
    this.unanswered = details.unanswered;
    this.answered = details.answered;
  }

  toJSON(): ErrorInfo {
    const info: ErrorInfo = { code: this.code, message: this.message };
    if (this.path !== undefined) info.path = this.path;
    if (this.line !== undefined) info.line = this.line;
    if (this.data !== undefined) info.data = this.data;
    if (this.run !== undefined) info.run = this.run;
    return info;
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === "string" && Object.hasOwn(EXIT_CODES, code);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's code for a failure, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function asSluiceError(error: unknown, code: ErrorCode = "upstream_error"): SluiceError {
  return error instanceof SluiceError ? error : new SluiceError(code, messageOf(error));
}

/** For whatever fails once an upstream has answered with success. */
export function afterSuccess(error: unknown): never {
  throw Object.assign(asSluiceError(error), { answered: true, unanswered: undefined });
}

export function fromInfo(info: ErrorInfo): SluiceError {
  return new SluiceError(info.code, info.message, info);
}

/** The source that an error asks for a login to. */
export function loginWantedBy(error: unknown): string | undefined {
  const login: unknown = error instanceof SluiceError && error.code.startsWith("auth_") && Object(error.data).login;
  return typeof login === "string" ? login : undefined;
}
