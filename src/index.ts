import type { Gateway, GatewayConfig } from "./core/gateway.ts";
import { openGateway } from "./surfaces/library.ts";

export type { Condition } from "./core/conditions.ts";
export { type ErrorCode, type ErrorInfo, SluiceError } from "./core/errors.ts";
export type {
  AnswerOptions,
  ApprovalAnswer,
  ApprovalRequest,
  CallOptions,
  ExecuteOptions,
  Gateway,
  GatewayConfig,
  Generated,
  GenerateOptions,
  PolicyRule,
  ResumeOptions,
  SearchHit,
  SearchOptions,
  StandingGrant,
  UndoOptions,
  UndoReport,
} from "./core/gateway.ts";
export type {
  CallSummary,
  Change,
  Effect,
  LaterCall,
  Limits,
  ModelUsage,
  Outcome,
  Plan,
  Writes,
} from "./core/outcome.ts";
export {
  defineSource,
  type OperationContext,
  type OperationDefinition,
  type SourceDefinition,
} from "./sources/module/define.ts";
export { type AgentTools, agentTools } from "./surfaces/tools/frameworks.ts";

// Declared here, so that the published types reach nothing internal.
/** Starts a gateway. It starts no source until one is needed. */
export function createGateway(config: GatewayConfig | { configFile: string } = {}): Promise<Gateway> {
  return openGateway(config);
}
