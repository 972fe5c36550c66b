// AWS AppSync has scalars of its own, which its schema files use without declaring them.
import { type DocumentNode, Kind, parse } from "graphql";
import type { Schema } from "../../core/source.ts";

const text = (description: string): Schema => ({ type: "string", description });

export const APPSYNC_SCALARS: Record<string, Schema> = {
  AWSDate: text("YYYY-MM-DD"),
  AWSTime: text("hh:mm:ss.sss"),
  AWSDateTime: text("YYYY-MM-DDThh:mm:ss.sssZ"),
  AWSTimestamp: { type: "integer", description: "Seconds since 1970." },
  AWSJSON: text("JSON, as text."),
  AWSEmail: { type: "string" },
  AWSPhone: { type: "string" },
  AWSURL: { type: "string" },
  AWSIPAddress: { type: "string" },
};

/** Parses SDL, and declares those of the scalars that it uses and leaves out. */
export function parseWithAppSync(sdl: string): DocumentNode {
  const document = parse(sdl, { noLocation: true });
  const declared = document.definitions.flatMap((each) =>
    each.kind === Kind.SCALAR_TYPE_DEFINITION ? each.name.value : [],
  );
  const missing = Object.keys(APPSYNC_SCALARS).filter((name) => sdl.includes(name) && !declared.includes(name));
  const added = missing.flatMap((name) => parse(`scalar ${name}`, { noLocation: true }).definitions);
  return { ...document, definitions: [...added, ...document.definitions] };
}
