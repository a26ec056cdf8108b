import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseUri } from '../../src/sip/message/uri.js';
import { versionFor, writeBody } from '../../src/xml380/body.js';
import { negotiateVersion } from '../../src/xml380/version.js';
import { command, needs, shared, sharedFiles } from '../support/needs.js';

const TYPE = 'application/3gpp-ims+xml';
const SCHEMAS = { 1: 'ims-3gpp-v1.xsd', 2: 'ims-3gpp-v2-draft.xsd' };

describe('the version', () => {
  it.each([
    [[], 1],
    [['*/*', 'application/sdp;sv=2'], 1],
    [[TYPE], 1],
    [[`${TYPE};sv=1`], 1],
    [[`${TYPE};sv=""`], 1],
    [[`${TYPE};sv="12,2.5"`], 1],
    [[`${TYPE};sv=1;schemaversion=2`], 1],
    [[`${TYPE};sv=2;q=0`], 1],
    [['application/sdp', `${TYPE};sv=2`], 2],
    [['Application/3GPP-IMS+XML ; SV = "1, 2.0"'], 2],
    [[`${TYPE};schemaversion="1-3"`], 2],
  ])('for Accept %j is %i', (accept, version) => {
    expect(negotiateVersion(accept)).toBe(version);
  });
});

describe('the body, by xmllint', () => {
  needs(command('xmllint', 'libxml2-utils'), sharedFiles('data', 'schemas'));

  function complaints(bodies, version) {
    const cwd = mkdtempSync(join(tmpdir(), 'sos-cscf-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const files = bodies.map((body, index) => (writeFileSync(join(cwd, `${index}.xml`), body), `${index}.xml`));
    const args = ['--noout', '--nonet', '--schema', shared('data', 'schemas', SCHEMAS[version]), ...files];
    const lines = spawnSync('xmllint', args, { cwd, encoding: 'utf8' }).stderr.trim().split('\n');
    expect(lines.length).toBeGreaterThanOrEqual(bodies.length);
    return lines.filter((line) => !line.endsWith('.xml validates'));
  }

  const nasty = fc.constantFrom(...'<>&"\'\0\x1b\r\n\ufffe\uffff', ']]>', '\ud800', '&amp;', '</reason>', '😀');
  const uriTail = fc.string({ unit: fc.constantFrom(..."a1:/@?#[]%;=+&'\\^`{|}", '%41', '//'), minLength: 1 });
  const services = fc.record({
    emergency: fc.boolean(),
    reason: fc.string({ unit: fc.oneof(nasty, fc.string({ unit: 'binary', maxLength: 3 })) }),
    action: fc.constantFrom(undefined, 'emergency-registration', 'anonymous-emergencycall'),
    alternates: fc.array(
      fc.oneof(fc.constant('sip:a@[2001:db8::1]:5060'), uriTail.map((tail) => `x:${tail}`).filter(parseUri)),
    ),
  });

  it.each([1, 2])('of version %i is valid whatever the reason and the alternates', (version) => {
    const samples = fc
      .sample(services, { seed: 380, numRuns: 600 })
      .filter((one) => versionFor(one, version) === version);
    expect(
      complaints(
        samples.map((service) => writeBody(service, version)),
        version,
      ),
    ).toEqual([]);
  });

  it('of one version is refused by the schema of the other', () => {
    const service = { emergency: true, reason: '' };
    expect(complaints([writeBody(service, 1)], 2).at(-1)).toMatch('fails to validate');
    expect(complaints([writeBody(service, 2)], 1).at(-1)).toMatch('fails to validate');
  });

  it('gives the reason back as the operator wrote it', () => {
    const reason = ' <b>"Redial" & stay</b>\r\n]]> &amp; 緊急 😀 ';
    const input = writeBody({ emergency: true, reason }, 1);
    expect(spawnSync('xmllint', ['--xpath', 'string(//reason)', '-'], { input, encoding: 'utf8' }).stdout).toBe(
      `${reason}\n`,
    );
  });
});
