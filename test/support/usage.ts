import { readdirSync, readFileSync } from 'node:fs';

/** What a process has taken so far, as Linux tells it. */
export function usageOf(pid: number | undefined) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const megabytes = (field: string) =>
    Math.round((Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)![1]) * 1024) / 1e6);
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')[1]!
    .split(' ')
    .slice(11);
  return {
    peakMb: megabytes('VmHWM'),
    residentMb: megabytes('VmRSS'),
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
    cpuSeconds: (Number(user) + Number(system)) / 100,
  };
}
