import { OptionError } from './errors.js';

/** Hides any password in a URL, so that the URL can be shown or logged. */
export function redact(url: string): string {
  return url
    .replace(/^([a-z][a-z\d+]*:\/*[^:/@]*):.*@/is, '$1:***@')
    .replace(/([?&]\w*password=)[^&#]*/gi, '$1***');
}

export interface RemoteUrl {
  readonly host: string;
  readonly port: number | undefined;
  readonly user: string;
  readonly password: string;
  readonly path: string;
  readonly parameters: Partial<Record<string, string>>;
}

/**
 * Parses the URL of a remote source.
 * @param form The pattern of such a URL, for error messages. It must start with the expected
 * scheme.
 * @throws OptionError, whose message never contains the password.
 */
export function parseUrl(
  text: string,
  form: string,
  knownParameters: readonly string[],
): RemoteUrl {
  const refuse = (problem: string): never => {
    throw new OptionError(`'${redact(text)}' ${problem}; write it as ${form}`);
  };
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !form.startsWith(url.protocol) || url.hash)
    return refuse('is not a usable URL');
  const unknown = [...url.searchParams.keys()].find((name) => !knownParameters.includes(name));
  if (unknown !== undefined) refuse('has a parameter that is not known');
  try {
    return {
      host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
      port: url.port ? Number(url.port) : undefined,
      user: decodeURIComponent(url.username),
      password: decodeURIComponent(url.password),
      path: decodeURIComponent(url.pathname),
      parameters: Object.fromEntries(url.searchParams),
    };
  } catch {
    return refuse('has a % that starts no escape: a % itself is %25');
  }
}
