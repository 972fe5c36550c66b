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
} from "./core/gateway.ts";
export type { CallSummary, Effect, Limits, ModelUsage, Outcome } from "./core/outcome.ts";
export { createGateway } from "./gateway.ts";
export {
  defineSource,
  type OperationContext,
  type OperationDefinition,
  type SourceDefinition,
} from "./sources/module/define.ts";
export { type AgentTools, agentTools } from "./surfaces/tools/frameworks.ts";
