import { afterEach, expect, it, vi } from 'vitest';
import { Batch } from '../../../src/sip/transport/batch.js';

afterEach(() => vi.unstubAllGlobals());

it('runs its jobs in one turn and in order, with those added meanwhile, and reports one that throws', () => {
  const [turns, ran, reports] = [[], [], []];
  vi.stubGlobal('queueMicrotask', (report) => reports.push(report));
  const batch = new Batch((run) => turns.push(run));
  batch.add(() => (ran.push(1), batch.add(() => ran.push(3))));
  batch.add(() => JSON.parse('{'));
  batch.add(() => ran.push(2));
  expect([ran, turns.length]).toEqual([[], 1]);
  turns[0]();
  expect([ran, turns.length]).toEqual([[1, 2, 3], 1]);
  expect(reports[0]).toThrow(SyntaxError);
  batch.add(() => ran.push(4));
  expect(turns).toHaveLength(2);
});
