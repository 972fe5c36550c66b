import { SluiceError } from "../../core/errors.ts";

export function refuse(problem: string): never {
  throw new SluiceError("invalid_arguments", `${problem} Nothing was sent.`);
}
