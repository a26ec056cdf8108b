import { performance } from 'node:perf_hooks';
import type { LoadMeter } from './throttle.js';

export function newSystemLoadMeter(): LoadMeter {
  let last = performance.eventLoopUtilization();
  return () => {
    const before = last;
    last = performance.eventLoopUtilization();
    return performance.eventLoopUtilization(last, before).utilization;
  };
}
