import type { HostFsOptions } from './index.js';
import type { HostStats } from './stats.js';

/** The options of a host volume, checked and complete. */
export type HostSettings = {
  readonly [Name in keyof HostFsOptions]-?: NonNullable<HostFsOptions[Name]>;
} & {
  /** With no symbolic link in it. */
  readonly rootPath: string;
  readonly rootStats: HostStats;
};
