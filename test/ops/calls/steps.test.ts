import { describe, expect, it } from 'vitest';
import { countFailures, stepsOf } from '../../../console/steps.js';
import { duration } from '../../../console/words.js';
import { pastCall } from '../../support/past-calls.js';

/** `kind`, when it was tried, when that ended, and how. */
function titles(lines, changes = {}) {
  const targets = lines.map((line) => {
    const [kind, from, to, outcome, cause] = line.split(' ');
    const psap = kind === 'psap' ? 'north' : undefined;
    return { kind, psap, target: 'sip:x', atMs: Number(from), tookMs: to - from, outcome, cause };
  });
  return stepsOf(pastCall(0, { targets, decision: undefined, end: undefined, ...changes })).map(({ title }) => title);
}

describe("a call's steps", () => {
  it('have the failure of each E-CSCF behind what caused it, and before the next E-CSCF', () => {
    const tried = ['ecscf 0 0 failed 480', 'lrf 0 0 answered', 'psap 0 0 failed 503', 'ecscf 0 1500 failed silence'];
    expect(titles(tried, { result: 'failed', status: 380 })).toEqual([
      'The LRF chooses north, by cell',
      'PSAP north failed: 503',
      'The E-CSCF failed: 480',
      'The E-CSCF failed: no response',
      'No PSAP took the call, so 380 was sent',
    ]);
  });

  it('have a dead E-CSCF, EATF and LRF before the routing that went on without them', () => {
    const dead = ['ecscf 0 1500 failed silence', 'ecscf 1500 4000 answered', 'eatf 1500 2000 failed silence'];
    expect(
      titles([...dead, 'lrf 2000 3000 failed silence', 'lrf 3000 3001 answered', 'psap 3001 4000 answered']),
    ).toEqual([
      'The E-CSCF failed: no response',
      'The EATF failed: no response',
      'The LRF failed: no response',
      'The LRF chooses north, by cell',
      'PSAP north answered',
    ]);
  });

  it('end with the caller who gave up', () => {
    expect(titles(['psap 0 9000 cancelled'], { result: 'cancelled', status: 487 }).slice(1)).toEqual([
      'PSAP north had not answered',
      'The caller hung up before an answer',
    ]);
  });
});

it('says why a call went past the PSAP that it was diverted to', () => {
  const targets = ['south', 'west'].map((psap) => ({ ...pastCall(0).targets[0], psap, aheadOf: ['east'] }));
  targets[0].outcome = 'failed';
  const diversion = { reason: 'psap', from: 'north', to: 'east', note: 'fire' };
  expect(
    stepsOf(pastCall(0, { targets, diversion }))
      .map(({ title }) => title)
      .slice(2, -1),
  ).toEqual([
    'Diverted from north to east',
    'PSAP east was down or refusing calls, so others came first',
    'PSAP south failed',
    'PSAP west answered',
  ]);
});

it.each([
  [['ecscf', 'psap', 'psap', 'psap'], 3],
  [['ecscf', 'ecscf', 'psap'], 2],
  [['ecscf'], 1],
])('counts the failures of %j as %i', (kinds, count) => {
  const targets = kinds.map((kind) => ({ kind, atMs: 0, tookMs: 1, outcome: 'failed' }));
  expect(countFailures({ targets })).toBe(count);
});

it('writes durations in their two largest units', () => {
  const written = [999, 1540, 59_990, 61_500, 3_600_000, 90_000_000].map((ms) =>
    duration(ms).replaceAll('\u00a0', ' '),
  );
  expect(written).toEqual(['999 ms', '1.5 s', '1 min', '1 min 1 s', '1 h', '1 d 1 h']);
});
