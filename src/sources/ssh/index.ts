import { loadOptional } from "../../system/optional.ts";
import { sourceType } from "../type.ts";
import { keys } from "./options.ts";

export default sourceType(keys, async (options, context) => {
  const { default: ssh2 } = await loadOptional("ssh2", "SSH", () => import("ssh2"));
  return (await import("./source.ts")).sshSource(ssh2, options, context);
});
