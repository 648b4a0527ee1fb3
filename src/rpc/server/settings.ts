import { withDefaults } from '../../support/settings.js';
import { guardedHooks } from './guarded-hooks.js';
import {
  DEFAULT_RPC_LIMITS,
  type RpcHooks,
  type RpcLimits,
  type RpcServerOptions,
} from './options.js';

/**
 * The limits and hooks of an RPC server. The object never changes: a reload builds a new one. A call
 * keeps the settings that were current when it was dispatched.
 */
export interface RpcSettings {
  readonly limits: RpcLimits;
  /** These hooks never throw. */
  readonly hooks: RpcHooks;
  /** Whether any limit on calls or bytes per second is set. If none is, the throttle is skipped. */
  readonly hasRateLimits: boolean;
}

/** @throws OptionError if a limit is not a positive number. */
export function settingsOf(options: RpcServerOptions): RpcSettings {
  const limits = withDefaults(DEFAULT_RPC_LIMITS, options.limits);
  const hasRateLimits = Object.entries(limits).some(
    ([name, value]) => /^max(Calls|Bytes)PerSecond/.test(name) && value !== Infinity,
  );
  return { limits, hooks: guardedHooks(options), hasRateLimits };
}
