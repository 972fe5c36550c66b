import * as z from "zod";

const secret = z.string().trim().min(1, "empty. Check the variable that it comes from");

export const httpUrl = z
  .url({
    protocol: /^https?$/,
    error: "expected an address that starts with http:// or https://",
  })
  .refine((url) => !/^\w+:\/\/[^/?#]*@/.test(url), 'an address may not hold a login. Put that in "auth"');

/** How a source proves who is calling. */
export const authSettings = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("bearer"), token: secret }),
  z.strictObject({ type: z.literal("basic"), username: z.string(), password: z.string().default("") }),
  z.strictObject({
    type: z.literal("apiKey"),
    key: secret,
    in: z.enum(["header", "query", "cookie"]).optional(),
    name: z.string().min(1).optional().describe("The default is what the spec says, else X-API-Key."),
  }),
  z.strictObject({
    type: z.literal("clientCredentials"),
    clientId: z.string().min(1),
    clientSecret: secret,
    tokenUrl: httpUrl.optional().describe("The default is what the spec says."),
    scopes: z.array(z.string()).optional(),
    audience: z.string().optional(),
  }),
]);

export type AuthSettings = z.output<typeof authSettings>;
