import type { call_body } from '../../../generated/rpc.js';
import { OptionError } from '../../support/errors.js';
import { RpcError } from '../error.js';
import type { BoundProcedure, Service } from './service.js';

/** Finds the procedure that a call names. */
export class Router {
  readonly #programs = new Map<number, Map<number, Service>>();

  constructor(services: readonly Service[]) {
    for (const service of services) {
      const { program, version } = service;
      const versions = this.#programs.get(program) ?? new Map<number, Service>();
      if (versions.has(version))
        throw new OptionError(`version ${version} of program ${program} is given twice`);
      this.#programs.set(program, versions.set(version, service));
    }
  }

  /** @throws RpcError if the program, the version or the procedure is not served. */
  find({ prog, vers, proc }: call_body): BoundProcedure {
    const versions = this.#programs.get(prog);
    if (!versions) throw new RpcError('PROG_UNAVAIL');
    const service = versions.get(vers);
    if (!service) {
      const low = Math.min(...versions.keys());
      const high = Math.max(...versions.keys());
      throw new RpcError('PROG_MISMATCH', { versions: { low, high } });
    }
    const route = service.routes.get(proc);
    if (!route) throw new RpcError('PROC_UNAVAIL');
    return route;
  }
}
