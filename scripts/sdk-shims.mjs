// Stands in for the MCP SDK's platform file in the bundle. Sluice validates arguments itself, and passes results on as they are.
export { default as process } from "node:process";

export const CORS_IS_POSSIBLE = false;

export class DefaultJsonSchemaValidator {
  getValidator() {
    return (data) => ({ valid: true, data, errorMessage: undefined });
  }
}
