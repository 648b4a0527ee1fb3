import type { ExportRules } from '../../core/export-rules.js';
import type { ServeOptions } from '../../server/options.js';

export interface SourceSettings {
  readonly cacheTtl?: number;
  readonly content?: string;
  readonly threadPool?: boolean;
  readonly writeBack?: boolean;
}

export interface ExportSettings extends ExportRules, SourceSettings {
  readonly name: string;
  readonly source: string;
}

/** The settings of `serve`. Each is both a flag and a key of the configuration file. */
export interface ServeSettings
  extends
    ExportRules,
    SourceSettings,
    Pick<
      ServeOptions,
      'host' | 'port' | 'insecure' | 'portmap' | 'udp' | 'locks' | 'stateDir' | 'accessLog'
    > {
  readonly exports?: readonly ExportSettings[];
  readonly limits?: Readonly<Record<string, number>>;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly tlsPort?: number;
  readonly metrics?: { readonly port: number; readonly host?: string | undefined };
  readonly logLevel?: string;
  readonly trace?: boolean;
}

export interface ServeFlags extends Omit<ServeSettings, 'exports' | 'limits'> {
  readonly config?: string;
  readonly limit?: Readonly<Record<string, number>>;
}
