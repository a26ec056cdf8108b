import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { formatFinding } from '../../src/config/finding.js';
import { parseConfig } from '../../src/config/load.js';
import { AUTH, folderWithPassword } from '../simulator/trunk.js';

const uris = ['sip:112@192.0.2.7'];
const findingsOf = (data, password?) =>
  parseConfig(stringify(data), folderWithPassword(password)).findings.map((one) => formatFinding('f', one));
const withDefault = (psap) => ({ ecscf: { defaultPsap: { uris, ...psap } } });

describe('the settings of a trunk', () => {
  it.each([
    ['', /passwordFile.*the file is empty/],
    ['site\nhunter2', /passwordFile.*several lines/],
    ['hunter2'.repeat(200), /passwordFile.*longer than 1024/],
  ])('refuse a password file, and do not repeat it (%#)', (password, cause) => {
    const findings = findingsOf(withDefault({ auth: AUTH }), password);
    expect(findings).toEqual([expect.stringMatching(cause)]);
    expect(findings[0]).not.toContain('hunter2');
  });

  it.each([
    [{ auth: { ...AUTH, passwordFile: 'none' } }, /^f:\d+.*ecscf\.defaultPsap\.auth\.passwordFile.*no such file/],
    [{ auth: { passwordFile: 'password' } }, /auth\.username.*missing/],
    [{ auth: { ...AUTH, password: 'x' } }, /auth\.password\b/],
    [{ outboundProxy: 'tel:112' }, /outboundProxy.*not a SIP URI/],
    [{ outboundProxy: 'sip:[2001:db8::1]' }, /outboundProxy.*no listener/],
  ])('refuse %j', (psap, cause) => {
    expect(findingsOf(withDefault(psap))).toEqual([expect.stringMatching(cause)]);
  });

  it('need no BGCF for a number behind an outbound proxy', () => {
    expect(findingsOf(withDefault({ uris: ['tel:112'], outboundProxy: 'sip:192.0.2.1' }))).toEqual([]);
  });

  it('say where auth belongs when the LRF runs alone, which needs no password', () => {
    const lrf = { psaps: { north: { uris, auth: { ...AUTH, passwordFile: 'none' } } } };
    expect(findingsOf({ lrf })).toEqual([expect.stringMatching(/lrf\.psaps\.north\.auth.*set ecscf\.psaps\.north/)]);
  });
});
