import type { PsapName } from '../configuration.js';
import type { Scenario } from './scenario-runner.js';
import { LAB_DOMAIN } from '../core/subscribers.js';
import type { Headers } from '../user-agent/user-agent.js';

export const inCell = (id: string, type = '3GPP-E-UTRAN-FDD'): Headers => ({
  'P-Access-Network-Info': `${type};utran-cell-id-3gpp=${id}`,
});

export const NORTHERN_CELL = inCell('0010100010000001');

/** One call from a phone that has not registered. */
function unregistered(title: string, target: string, headers: Headers, expected: PsapName | '380' | '403'): Scenario {
  return {
    title,
    expected: [expected],
    play: async (runner) => [await runner.call(await runner.newPhone(), target, headers)],
  };
}

export const ROUTING: readonly Scenario[] = [
  unregistered('By cell: 112 from an LTE cell in TAC 0001', 'tel:112', NORTHERN_CELL, 'north'),
  unregistered(
    'By the longest match: a 5G cell of that TAC with a rule of its own',
    'urn:service:sos',
    inCell('001010000010000000FF', '3GPP-NR-TDD'),
    'south',
  ),
  unregistered('By service: 110 is the police', `sip:110@${LAB_DOMAIN};user=phone`, NORTHERN_CELL, 'police'),
  unregistered('No location: the default PSAP', 'tel:911', {}, 'default'),
  unregistered('Failover: the PSAP of TAC 0002 is dead', 'urn:service:sos', inCell('0010100020000001'), 'east-backup'),
  unregistered('Not served over IMS: 140, mountain rescue', 'tel:140', NORTHERN_CELL, '380'),
  unregistered('No emergency, and no registration', 'tel:+12025550123', NORTHERN_CELL, '403'),
];
